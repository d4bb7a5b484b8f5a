"""The errors that are shown to people as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class LatidoError(Exception):
    """Bad input or set-up. The message says what was found and what to do."""


class GraphError(LatidoError):
    """A graph was wired wrongly."""


class SettingError(LatidoError, ValueError):
    """A setting has a value that cannot work."""


class NodeError(LatidoError):
    """A node or a source raised while running. Results up to that point were kept."""

    def __init__(self, node: str, cause: BaseException) -> None:
        kind = "" if isinstance(cause, LatidoError) else f"{type(cause).__name__}: "
        super().__init__(f'"{node}" failed: {kind}{cause}')
        self.node = node
        self.__cause__ = cause


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the sentences that follow an unknown name: the nearest match, and all there are."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    hint = f'Did you mean "{by_lower[nearest[0]]}"? ' if nearest else ""
    return f"{hint}Found: {', '.join(names) or 'none'}."
