"""Result streams to an MQTT broker."""

import asyncio
import logging
from collections import deque
from functools import partial
from time import monotonic, sleep

import aiomqtt

from ...stream import Call, Events, Sink
from ..address import Address
from .connection import Connection
from .payload import write_rows

log = logging.getLogger("latido")

_QUEUED_BLOCKS = 2000
_LAST_WORDS_S = 2.0


class MqttPublisher:
    """Publishes each row to `TOPIC/STREAM`. While the broker is away, the oldest are dropped."""

    def __init__(self, address: Address) -> None:
        self.dropped = 0
        self._connection = Connection(address, self._publish)
        self._queue: deque[tuple[str, Events]] = deque(maxlen=_QUEUED_BLOCKS)
        self._news = asyncio.Event()
        self._idle = True

    @property
    def problem(self) -> str | None:
        """What is wrong, if anything is."""
        if self._connection.connected:
            return None
        return f"{self._connection.name} is gone; {self.dropped} rows were not published."

    def open(self, wait_s: float) -> None:
        """Wait for the broker."""
        self._connection.open(wait_s)

    def sink(self, stream_name: str) -> Sink:
        """Return the sink that publishes one stream."""
        return Call(partial(self._put, f"{self._connection.topic.rstrip('/')}/{stream_name}"))

    def close(self) -> None:
        """Send what is left, and disconnect."""
        deadline_s = monotonic() + _LAST_WORDS_S
        while self._connection.connected and (self._queue or not self._idle):
            if monotonic() > deadline_s:
                break
            sleep(0.01)
        self._connection.close()
        if unsent := self.dropped + sum(len(block) for _, block in self._queue):
            log.warning("%d rows were not published to %s.", unsent, self._connection.name)
        self.dropped = 0
        self._queue.clear()

    def _put(self, topic: str, block: Events) -> None:
        if len(self._queue) == _QUEUED_BLOCKS:
            self.dropped += len(block)
        self._queue.append((topic, block))
        if self._idle:
            self._connection.call(self._news.set)

    async def _publish(self, client: aiomqtt.Client) -> None:
        while True:
            self._news.clear()
            self._idle = False
            while self._queue:
                topic, block = self._queue.popleft()
                for payload in write_rows(block):
                    await client.publish(topic, payload)
            self._idle = True
            if not self._queue:
                await self._news.wait()
