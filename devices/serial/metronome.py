"""Latido's own protocol for a breathing metronome: volume comes in, and the bar's level goes out.

A frame is a sync byte, its kind, a counter, a 16-bit value and a CRC. See docs/devices.md.
"""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from enum import IntEnum
from math import isfinite

from .decoder import FrameDecoder, clipped

_SYNC = 0xA6
_BODY = struct.Struct("<BBBH")
_FULL_MV = 5000
FULL_LEVEL = 1000


class Kind(IntEnum):
    """The first two come from the device, and the rest go to it."""

    VOLUME = 0x01
    VOLUME_AND_RESET = 0x02
    LEVEL = 0x10
    START = 0x11
    STOP = 0x12


def pack(kind: Kind, count: int, value: int = 0) -> bytes:
    """Return one frame."""
    body = _BODY.pack(_SYNC, kind, count % 256, value)
    return body + crc_hqx(body, 0xFFFF).to_bytes(2, "little")


def unpack(frame: bytes) -> tuple[int, int, int] | None:
    """Return a frame's kind, counter and value, or None if these bytes are no frame."""
    if frame[0] != _SYNC or crc_hqx(frame[:5], 0xFFFF) != int.from_bytes(frame[5:], "little"):
        return None
    kind, counter, value = _BODY.unpack(frame[:5])[1:]
    return kind, counter, value


class MetronomeDevice(FrameDecoder):
    """The volume in volts, and the reset pulse as 0 or 1."""

    size = _BODY.size + 2
    channels = (("VOLUME", "V"), ("RESET", ""))
    stop = pack(Kind.STOP, 0)

    def __init__(self, rate_hz: float | None = None) -> None:
        super().__init__()
        self.rate_hz = rate_hz or 125.0

    def reset(self) -> None:
        """Search anew, and take the bar to be dark."""
        super().reset()
        self._sent, self._lit = 0, False

    def counter(self, frame: bytes) -> int | None:
        """Check the CRC and the kind."""
        found = unpack(frame)
        return found[1] if found and found[0] in (Kind.VOLUME, Kind.VOLUME_AND_RESET) else None

    def values(self, frame: bytes) -> Sequence[float]:
        """Read the volume and the pulse."""
        _, kind, _, millivolts = _BODY.unpack(frame[:5])
        return [millivolts / 1000, kind == Kind.VOLUME_AND_RESET]

    def frame(self, count: int, values: Sequence[float]) -> bytes:
        """Pack them."""
        kind = Kind.VOLUME_AND_RESET if values[1] else Kind.VOLUME
        return pack(kind, count, clipped(1000 * values[0], 0, _FULL_MV))

    def bar(self, level: float) -> bytes:
        """Return the frames that show a level from 0 to 1. NaN turns the bar off."""
        frames, lit = [], isfinite(level)
        if lit != self._lit:
            frames.append((Kind.START if lit else Kind.STOP, 0))
        if lit:
            frames.append((Kind.LEVEL, clipped(FULL_LEVEL * level, 0, FULL_LEVEL)))
        first, self._sent, self._lit = self._sent, self._sent + len(frames), lit
        return b"".join(pack(kind, first + at, value) for at, (kind, value) in enumerate(frames))
