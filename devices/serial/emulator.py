"""Stands in for a serial device, on a pseudo-terminal or a local socket."""

import os
import select
import socket
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .decoder import Decoder
from .metronome import FULL_LEVEL, Kind, MetronomeDevice, unpack

_POLL_S = 0.05


class Emulator:
    """Speaks the protocol of `device`, and obeys its commands to start and stop.

    With `link`, that path leads to a pseudo-terminal, on POSIX. Without, `port` is a pyserial
    URL on this machine. Rows that are sent while nobody listens are lost, as from a real device.
    """

    def __init__(self, device: Decoder, link: Path | None = None) -> None:
        self.device = device
        self.level: float | None = None
        """What a metronome's bar shows, from 0 to 1. None while it is off."""
        self.port = str(link)
        self._link, self._number = link, 0
        self._count = 0
        self._unread = b""
        self._started = False
        self._peer: socket.socket | int | None = None
        self._plugged = False
        self.plug()

    @property
    def streaming(self) -> bool:
        """Whether what is sent goes anywhere."""
        return self._peer is not None and (self._started or not self.device.start)

    def plug(self) -> None:
        """Appear, at the same address as before."""
        if self._link:
            import tty

            self._peer, self._far_end = os.openpty()
            tty.setraw(self._far_end)
            os.set_blocking(self._peer, False)
            self._link.symlink_to(os.ttyname(self._far_end))
        else:
            self._server = socket.create_server(("127.0.0.1", self._number))
            self._number = self._server.getsockname()[1]
            self.port = f"socket://127.0.0.1:{self._number}"
        self._plugged, self._started = True, False
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        """Vanish."""
        if not self._plugged:
            return
        self._plugged = False
        self._thread.join()
        self._hang_up()
        if self._link:
            self._link.unlink()
            os.close(self._far_end)
        else:
            self._server.close()

    def send(self, rows: ArrayLike) -> None:
        """Send rows with a column for each channel, in the decoder's units."""
        frames = []
        for values in np.asarray(rows, np.float64).tolist():
            frames.append(self.device.frame(self._count, values))
            self._count += 1
        if self.streaming:
            self.write(b"".join(frames))

    def write(self, data: bytes, wait_s: float = 1.0) -> None:
        """Send any bytes. What the reader does not take in time is lost."""
        peer, rest = self._peer, memoryview(data)
        with suppress(OSError, ValueError):
            while peer is not None and rest and select.select([], [peer], [], wait_s)[1]:
                rest = rest[os.write(peer, rest) if isinstance(peer, int) else peer.send(rest) :]

    def _hang_up(self) -> None:
        peer, self._peer = self._peer, None
        if isinstance(peer, int):
            os.close(peer)
        elif peer:
            peer.close()

    def _listen(self) -> None:
        while self._plugged:
            peer = self._peer
            if not select.select([self._server if peer is None else peer], [], [], _POLL_S)[0]:
                continue
            if peer is None:
                peer = self._server.accept()[0]
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                peer.setblocking(False)
                self._peer = peer
                continue
            data = b""
            with suppress(OSError):
                data = os.read(peer, 4096) if isinstance(peer, int) else peer.recv(4096)
            if data:
                self._obey(data)
            elif not self._link:
                self._hang_up()

    def _obey(self, data: bytes) -> None:
        device = self.device
        if isinstance(device, MetronomeDevice):
            self._unread += data
            while len(self._unread) >= device.size:
                found = unpack(self._unread[: device.size])
                self._unread = self._unread[device.size if found else 1 :]
                if found and (found[0] != Kind.LEVEL or self.level is not None):
                    self.level = None if found[0] == Kind.STOP else found[2] / FULL_LEVEL
        elif device.start:
            for command in data:
                if command in device.start[-1][0] + device.stop:
                    self._started = command not in device.stop
