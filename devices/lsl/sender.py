"""Blocks as the LSL streams of a device."""

from collections.abc import Iterable, Mapping
from time import sleep
from typing import Any

import pylsl

from ...stream import Block, EventPort, Port, Samples, SignalPort
from .description import info_of, is_marker

_LINGER_S = 1.0


class LslSender:
    """An outlet with one channel for each port, called `PREFIX.NAME`."""

    def __init__(self, prefix: str, ports: Iterable[Port], kinds: Mapping[str, str]) -> None:
        self.origin_s = 0.0
        """The LSL clock's reading at time 0 of the blocks."""
        self.names: dict[str, str] = {}
        self._outlets: dict[str, Any] = {}
        for port in ports:
            name = self.names[port.name] = f"{prefix}.{port.name}"
            if isinstance(port, EventPort) and not is_marker(port):  # as a chest strap sends them
                port = SignalPort(port.name, 0.0, "ms")
            info = info_of(name, port, kinds.get(port.name, ""))
            self._outlets[port.name] = pylsl.StreamOutlet(info)

    def listeners(self) -> int:
        """Return how many of the streams have a consumer."""
        return sum(outlet.have_consumers() for outlet in self._outlets.values())

    def send(self, block: Block) -> None:
        """Push a block, if it is of one of the ports."""
        outlet = self._outlets.get(block.port.name)
        if outlet is None:
            return
        stamps = (block.times + self.origin_s).tolist()
        if isinstance(block, Samples):
            outlet.push_chunk(block.values, stamps)
        else:
            for (_, value), stamp_s in zip(block.rows.tolist(), stamps, strict=True):
                outlet.push_sample([value], stamp_s)

    def close(self, linger: bool = True) -> None:
        """Withdraw the streams. A consumer loses what it has not pulled by then."""
        if linger and self.listeners():
            sleep(_LINGER_S)
        self._outlets.clear()
