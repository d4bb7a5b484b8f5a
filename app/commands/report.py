"""`latido report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def command(
    folder: Annotated[Path, Argument(help="The --out of a session or a replay.", metavar="DIR")],
) -> None:
    """Write DIR/report.html: one self-contained, printable file."""
    from ..console import say
    from ..report.document import write_report

    say(f"The report is {write_report(folder)}")
