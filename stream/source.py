"""What the engine asks of anything that brings data in."""

from collections.abc import Sequence
from time import monotonic

from .blocks import Block
from .ports import Port
from .reasons import GapReason


class Source:
    """A device or a recording.

    Each channel's times rise strictly, and a block's `complete_s` is its last time. A recording
    counts from its first sample. A live source uses the clock of `now`, the same for all
    sources of a graph; it removes jitter, follows drift and reconnects by itself. After a loss
    it either delivers the lost samples as NaN or sets `lost_before` on the next block.
    """

    live = False

    stall_s = 2.0
    """How long a live channel may stay silent before the engine declares a gap."""

    gap_reason = GapReason.STALLED
    """The reason for such a gap. A source that knows better changes it while that holds."""

    @property
    def name(self) -> str:
        """What to call this source in a message. Never holds a password."""
        return type(self).__name__

    def open(self) -> Sequence[Port]:
        """Connect and return the channels, under distinct names. May wait for a device."""
        raise NotImplementedError

    def select(self, names: Sequence[str]) -> None:
        """Learn, before the first read, which channels are used. Others may be left out."""

    def read(self) -> Sequence[Block] | None:
        """Return the next blocks, or None at the end.

        A live source returns as soon as anything arrives, and with no blocks after about a
        quarter of a second. A recording returns about the same span of time for every channel.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the device or file. Safe to call twice, and after a failed `open`."""

    def now(self) -> float:
        """Read the clock that a live source's times are on."""
        return monotonic()


class Arrays(Source):
    """Blocks in memory as a recording, each a channel named after its port."""

    def __init__(self, *blocks: Block) -> None:
        self._ports = [block.port for block in blocks]
        self._unread: Sequence[Block] | None = blocks

    def open(self) -> Sequence[Port]:
        """Return the channels."""
        return self._ports

    def read(self) -> Sequence[Block] | None:
        """Return everything, once."""
        blocks, self._unread = self._unread, None
        return blocks
