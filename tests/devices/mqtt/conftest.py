"""A real broker on loopback: Mosquitto, or else amqtt."""

import sys
from contextlib import closing

import pytest

from latido.app.bench.broker import Broker, find_mosquitto

_AMQTT = """
import asyncio
from amqtt.broker import Broker
async def serve():
    listeners = {{"default": {{"type": "tcp", "bind": "127.0.0.1:{port}"}}}}
    plugins = {{"amqtt.plugins.authentication.AnonymousAuthPlugin": {{"allow_anonymous": True}}}}
    await Broker({{"listeners": listeners, "plugins": plugins}}).start()
    await asyncio.Event().wait()
asyncio.run(serve())
"""


class Amqtt(Broker):
    def _configure(self, folder, lines):
        return [sys.executable, "-c", _AMQTT.format(port=self.port)]


@pytest.fixture
def broker(tmp_path):
    with closing((Broker if find_mosquitto() else Amqtt)(tmp_path)) as running:
        yield running
