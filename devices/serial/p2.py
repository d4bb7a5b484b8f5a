"""The OpenEEG P2 packets that the Olimex EKG-EMG shield's sketch sends."""

import struct
from collections.abc import Sequence
from typing import ClassVar

from .decoder import FrameDecoder, clipped

_SYNC = b"\xa5\x5a\x02"
_FRAME = struct.Struct(">3sB6HB")
_MIDDLE = 512


class P2(FrameDecoder):
    """Six channels in counts about mid-scale. The sketch is sold as 256 Hz, and runs at 250."""

    baud: ClassVar[int] = 57_600
    size = _FRAME.size
    channels = tuple((f"CH{number}", "") for number in range(1, 7))

    def __init__(self, rate_hz: float | None = None) -> None:
        super().__init__()
        self.rate_hz = rate_hz or 250.0

    def counter(self, frame: bytes) -> int | None:
        """Check the sync bytes and that every value has ten bits. There is no checksum."""
        return frame[3] if frame.startswith(_SYNC) and max(frame[4:16:2]) < 4 else None

    def values(self, frame: bytes) -> Sequence[float]:
        """Read the six values."""
        return [count - _MIDDLE for count in _FRAME.unpack(frame)[2:8]]

    def frame(self, count: int, values: Sequence[float]) -> bytes:
        """Pack them."""
        counts = (clipped(value + _MIDDLE, 0, 1023) for value in values)
        return _FRAME.pack(_SYNC, count % 256, *counts, 1)
