"""The far end of a measurement."""

import threading
from contextlib import suppress

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError


class Listener:
    """A plain pylsl consumer. `heard` holds when each sample came, its stamp and its cells."""

    def __init__(self, name: str) -> None:
        self.heard: list[tuple[float, float, list[float]]] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, args=(name,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening."""
        self._closing.set()
        self._thread.join()

    def _listen(self, name: str) -> None:
        while not self._closing.is_set():
            if found := pylsl.resolve_byprop("name", name, timeout=2.0):
                with suppress(LostError, LslTimeoutError):
                    self._pull(pylsl.StreamInlet(found[0], recover=False))

    def _pull(self, inlet: pylsl.StreamInlet) -> None:
        while not self._closing.is_set():
            cells, stamp_s = inlet.pull_sample(0.2)
            if stamp_s is not None:
                self.heard.append((pylsl.local_clock(), stamp_s, cells))
