"""What every serial protocol provides, and the framing that the binary ones share."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...stream import GapReason
from ...stream.ports import Floats


class Decoder:
    """Turns bytes into rows, however they are split. It does no I/O and reads no clock."""

    baud: ClassVar[int] = 115_200
    rate_hz: float | None = None
    channels: Sequence[tuple[str, str]] = ()
    """Labels and units. Empty until they are known."""

    start: Sequence[tuple[bytes, float]] = ()
    """The commands that start the device, each with the pause that it needs afterwards."""
    stop = b""

    def feed(self, data: bytes) -> Floats:
        """Return the rows that these bytes complete. A lost or unknown sample is NaN."""
        raise NotImplementedError

    def frame(self, count: int, values: Sequence[float]) -> bytes:
        """Return what the device would send for its `count`-th row."""
        raise NotImplementedError

    def reset(self) -> None:
        """Forget the place in the stream, after a broken connection."""
        raise NotImplementedError


class FrameDecoder(Decoder):
    """Frames of one size, with a counter.

    A frame counts only in a run of `run` valid frames with consecutive counters, which garbage
    hardly ever makes. The counter then tells how many were lost, up to its modulus.
    """

    size: int
    modulus: ClassVar[int] = 256
    run: ClassVar[int] = 3

    def __init__(self) -> None:
        self.reset()

    def counter(self, frame: bytes) -> int | None:
        """Return a frame's counter, or None if these bytes are no frame."""
        raise NotImplementedError

    def values(self, frame: bytes) -> Sequence[float]:
        """Return a valid frame's samples."""
        raise NotImplementedError

    def reset(self) -> None:
        """Search anew."""
        self._unread = b""
        self._expected: int | None = None
        self._locked = False

    def feed(self, data: bytes) -> Floats:
        """Return the rows that these bytes complete."""
        data, size, at = self._unread + data, self.size, 0
        rows: list[Sequence[float]] = []
        while len(data) - at >= size * (1 if self._locked else self.run):
            frame = data[at : at + size]
            counter = self.counter(frame)
            if self._locked and counter != self._expected:
                self._locked = False
            elif counter is not None and (self._locked or self._run_begins(data, at, counter)):
                if not self._locked and self._expected is not None:
                    lost = (counter - self._expected) % self.modulus
                    rows += [[GapReason.LOST.nan] * len(self.channels)] * lost
                rows.append(self.values(frame))
                self._locked, self._expected = True, (counter + 1) % self.modulus
                at += size
            else:
                at += 1
        self._unread = data[at:]
        return np.array(rows, np.float64).reshape(len(rows), len(self.channels))

    def _run_begins(self, data: bytes, at: int, counter: int) -> bool:
        return all(
            self.counter(data[at + n * self.size : at + (n + 1) * self.size])
            == (counter + n) % self.modulus
            for n in range(1, self.run)
        )


def clipped(value: float, low: int, high: int) -> int:
    """Return what a converter reads. With its input open, it sits at its upper rail."""
    return min(max(round(value), low), high) if np.isfinite(value) else high
