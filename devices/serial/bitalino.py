"""BITalino (r)evolution."""

from collections.abc import Sequence
from typing import ClassVar

from ...stream import SettingError
from .decoder import FrameDecoder, clipped

RATES_HZ = (1, 10, 100, 1000)
_SIZES = (3, 4, 6, 7, 8, 8)
_PAUSE_S = 0.1


def _times_x8(remainder: int) -> int:
    for _ in range(8):
        remainder = remainder << 1 ^ (0b10011 if remainder & 8 else 0)
    return remainder


def _remainder(byte: int) -> int:
    for bit in range(7, 3, -1):
        byte ^= 0b10011 << bit - 4 if byte >> bit & 1 else 0
    return byte


_CRC = [[_times_x8(crc) ^ _remainder(byte) for byte in range(256)] for crc in range(16)]


def crc_of(frame: bytes) -> int:
    """Return the frame's remainder modulo x⁴ + x + 1, with its own CRC taken as zero."""
    crc = 0
    for byte in frame[:-1]:
        crc = _CRC[crc][byte]
    return _CRC[crc][frame[-1] & 0xF0]


class Bitalino(FrameDecoder):
    """Analog inputs in % of full scale about its middle. For the ECG sensor, 1% is 0.03 mV."""

    modulus: ClassVar[int] = 16
    run: ClassVar[int] = 5  # there is no sync byte, and one random frame in 16 passes the CRC
    stop = b"\xff"

    def __init__(self, rate_hz: float | None = None, inputs: str = "123456") -> None:
        super().__init__()
        self.rate_hz = rate_hz or 1000.0
        if self.rate_hz not in RATES_HZ:
            raise SettingError(f"A BITalino runs at 1, 10, 100 or 1000 Hz, not {rate_hz:g}.")
        if not inputs or not set(inputs) <= set("123456"):
            raise SettingError(f'The inputs of a BITalino are digits from 1 to 6, not "{inputs}".')
        numbers = sorted(set(map(int, inputs)))
        self.channels = [(f"A{number}", "%") for number in numbers]
        self.size = _SIZES[len(numbers) - 1]
        self._fields, shift = [], 8 * self.size - 12
        for at in range(len(numbers)):
            bits = 10 if at < 4 else 6
            shift -= bits
            self._fields.append((shift, 1 << bits))
        set_rate = RATES_HZ.index(int(self.rate_hz)) << 6 | 3
        begin = sum(1 << number - 1 for number in numbers) << 2 | 1
        self.start = [(bytes([command]), _PAUSE_S) for command in (0xFF, set_rate, begin)]

    def counter(self, frame: bytes) -> int | None:
        """Check the CRC."""
        return frame[-1] >> 4 if crc_of(frame) == frame[-1] & 15 else None

    def values(self, frame: bytes) -> Sequence[float]:
        """Unpack the fields."""
        number = int.from_bytes(frame, "little")
        return [100 * ((number >> shift) % steps / steps - 0.5) for shift, steps in self._fields]

    def frame(self, count: int, values: Sequence[float]) -> bytes:
        """Pack the fields."""
        number = count % 16 << 8 * self.size - 4
        for value, (shift, steps) in zip(values, self._fields, strict=True):
            number |= clipped((value / 100 + 0.5) * steps, 0, steps - 1) << shift
        frame = number.to_bytes(self.size, "little")
        return frame[:-1] + bytes([frame[-1] | crc_of(frame)])
