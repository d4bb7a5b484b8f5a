"""A stimulus in each systole: `python heartbeat_stimulus.py lsl:STREAM [SECONDS]`.

It runs the detector itself, so nothing lies between the trigger and the stimulus. Another program
would read the stream `latido.trigger` of a session instead.
"""

import sys
import threading

from pylsl import local_clock

from latido.devices import open_device
from latido.nodes import QrsDetector
from latido.stream import Call, Graph

AFTER_S = 0.25

graph, detector = Graph(), QrsDetector()


def stimulate(trigger_s):
    """Put the tone, the flash or the TTL pulse here."""
    print(f"Stimulus {1000 * (local_clock() - trigger_s):.0f} ms after the trigger", flush=True)


def schedule(triggers):
    """This runs on the thread that reads the device, so it must not wait."""
    for time_s in triggers["time_s"]:
        trigger_s = graph.clock.origin_s + time_s
        if (wait_s := trigger_s + AFTER_S - local_clock()) > 0:  # better none than a late one
            threading.Timer(wait_s, stimulate, [trigger_s]).start()


graph.add(detector, ecg=graph.add(open_device(sys.argv[1]))[0])
graph.add(Call(schedule), graph.outputs(detector)["trigger"])
graph.run(duration_s=float(sys.argv[2]) if len(sys.argv) > 2 else None)
