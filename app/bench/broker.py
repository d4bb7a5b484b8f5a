"""A broker of one's own, on this machine."""

import os
import shutil
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path
from time import monotonic, sleep

from ...stream import LatidoError

_START_S = 20.0


def find_mosquitto() -> str | None:
    """Return the program's path, if it is installed."""
    return shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def free_port() -> int:
    """Return a port that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


class Broker:
    """Mosquitto on the loopback interface. `lines` are added to its configuration."""

    def __init__(self, folder: Path, lines: Sequence[str] = ("allow_anonymous true",)) -> None:
        self.port = free_port()
        self.command = self._configure(folder, lines)
        self.start()

    def start(self) -> None:
        """Run it, and wait until it listens."""
        quiet = subprocess.DEVNULL
        self._process = subprocess.Popen(self.command, stdout=quiet, stderr=quiet)
        deadline_s = monotonic() + _START_S
        while self._process.poll() is None and monotonic() < deadline_s:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            sleep(0.02)
        self.close()
        raise LatidoError(f"The broker did not start. Try: {' '.join(self.command)}")

    def close(self) -> None:
        """End it, with no goodbye to its clients."""
        self._process.kill()
        self._process.wait()

    def _configure(self, folder: Path, lines: Sequence[str]) -> list[str]:
        # Started as root, it would otherwise become a user who cannot read the folder.
        own = [f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true", "user root", *lines]
        path = folder / "mosquitto.conf"
        path.write_text("\n".join(own) + "\n", encoding="utf-8")
        return [find_mosquitto() or "mosquitto", "-c", str(path)]
