"""The ways in which the bench sends a channel to a session."""

import json
import socket
from typing import Protocol

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ...devices.address import lsl_text
from ...devices.lsl.sender import LslSender
from ...devices.serial.emulator import Emulator
from ...devices.serial.text import TextLines
from ...stream import Samples, SignalPort


class Wire(Protocol):
    """Packing is apart from sending, so that it is not counted as latency."""

    address: str

    def pack(self, block: Samples, origin_s: float) -> object:
        """Return what `send` takes."""

    def send(self, packed: object, /) -> None:
        """Hand it to the transport."""

    def close(self) -> None:
        """Withdraw."""


class LslWire:
    """An outlet called `PREFIX.CHANNEL`."""

    def __init__(self, prefix: str, port: SignalPort) -> None:
        self._sender = LslSender(prefix, [port], {})
        self.name = self._sender.names[port.name]
        self.address = lsl_text(self.name)

    def pack(self, block: Samples, origin_s: float) -> object:
        """Keep the block."""
        self._sender.origin_s = origin_s
        return block

    def send(self, packed: object, /) -> None:
        """Push it."""
        assert isinstance(packed, Samples)
        self._sender.send(packed)

    def close(self) -> None:
        """Withdraw the stream."""
        self._sender.close(linger=False)


class SerialWire:
    """An emulated Arduino. A real line adds its baud rate's time, and its USB adapter's."""

    def __init__(self, emulator: Emulator, port: SignalPort) -> None:
        self._emulator, self._lines = emulator, TextLines()
        self.address = f"serial:{emulator.port},rate={port.rate_hz:g}"

    def pack(self, block: Samples, origin_s: float) -> object:
        """Return lines of text."""
        return b"".join(self._lines.frame(0, [value]) for value in block.values.tolist())

    def send(self, packed: object, /) -> None:
        """Write them."""
        assert isinstance(packed, bytes)
        self._emulator.write(packed, wait_s=0.0)

    def close(self) -> None:
        """Unplug."""
        self._emulator.unplug()


class MqttWire:
    """A device that publishes JSON to a broker on this machine."""

    def __init__(self, broker_port: int, topic: str) -> None:
        self.address = f"mqtt://127.0.0.1:{broker_port}/{topic}"
        self._topic, self._client = topic, Client(CallbackAPIVersion.VERSION2)
        self._client.connect("127.0.0.1", broker_port, keepalive=0)
        link = self._client.socket()
        assert isinstance(link, socket.socket)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop(1.0)  # the broker's answer. With no thread, `publish` writes at once.

    def pack(self, block: Samples, origin_s: float) -> object:
        """Return a message."""
        samples = np.round(block.values, 5).tolist()
        return json.dumps({"rate_hz": block.port.rate_hz, "index": block.index, "samples": samples})

    def send(self, packed: object, /) -> None:
        """Publish it."""
        self._client.publish(self._topic, str(packed))

    def close(self) -> None:
        """Disconnect."""
        self._client.disconnect()
