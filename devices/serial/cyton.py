"""OpenBCI Cyton, with eight channels."""

from collections.abc import Sequence

from ...stream import SettingError
from .decoder import FrameDecoder, clipped

_GAINS = (1, 2, 4, 6, 8, 12, 24)
_MOST = (1 << 23) - 1


class Cyton(FrameDecoder):
    """Channels in µV. Packets do not carry the gain, and Latido leaves the board's as it is."""

    size = 33
    channels = tuple((f"CH{number}", "µV") for number in range(1, 9))
    start = ((b"s", 0.1), (b"c", 0.3), (b"b", 0.0))  # stop, leave a Daisy out, begin
    stop = b"s"

    def __init__(self, rate_hz: float | None = None, gain: float = 24) -> None:
        super().__init__()
        if gain not in _GAINS:
            raise SettingError(f"A Cyton's gain is 1, 2, 4, 6, 8, 12 or 24, not {gain:g}.")
        self.rate_hz = rate_hz or 250.0
        self._step_uv = 4.5e6 / gain / _MOST

    def counter(self, frame: bytes) -> int | None:
        """Check the header and the footer. There is no checksum."""
        return frame[1] if frame[0] == 0xA0 and frame[32] >> 4 == 0xC else None

    def values(self, frame: bytes) -> Sequence[float]:
        """Read eight signed 24-bit values."""
        return [
            self._step_uv * int.from_bytes(frame[at : at + 3], "big", signed=True)
            for at in range(2, 26, 3)
        ]

    def frame(self, count: int, values: Sequence[float]) -> bytes:
        """Pack them, with no auxiliary data."""
        counts = (clipped(value / self._step_uv, -_MOST - 1, _MOST) for value in values)
        packed = b"".join(number.to_bytes(3, "big", signed=True) for number in counts)
        return bytes([0xA0, count % 256]) + packed + bytes(6) + b"\xc0"
