"""Prints a session's beats, with nothing but pylsl: `python lsl_consumer.py [NAME]`.

To read `latido demo`, which keeps LSL on its own machine, first set LSLAPICFG to the path of
devices/lsl/loopback.cfg.
"""

import sys
from contextlib import suppress

import pylsl
from pylsl.util import LostError

name = f"{sys.argv[1] if len(sys.argv) > 1 else 'latido'}.beats"
found = pylsl.resolve_byprop("name", name, timeout=60)
if not found:
    sys.exit(f'No LSL stream "{name}". Is a session running?')

inlet = pylsl.StreamInlet(found[0], recover=False, processing_flags=pylsl.proc_clocksync)
labels = inlet.info().get_channel_labels()
with suppress(LostError, KeyboardInterrupt):
    while True:
        cells, stamp_s = inlet.pull_sample(timeout=1.0)
        if cells:
            beat = dict(zip(labels, cells, strict=True))
            age_ms = 1000 * (pylsl.local_clock() - stamp_s)  # the stamp is the R peak's own time
            print(
                f"{beat['time_s']:.3f} s: RR {beat['rr_ms']:.0f} ms, {age_ms:.0f} ms ago",
                flush=True,
            )
