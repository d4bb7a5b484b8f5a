"""ezmsg with one filter between an LSL inlet and outlet: `python ezmsg_relay.py IN OUT`."""

import sys

import ezmsg.core as ez
import pylsl
from ezmsg.lsl.inlet import LSLInfo, LSLInletUnit
from ezmsg.lsl.outlet import LSLOutletUnit
from ezmsg.sigproc.butterworthfilter import ButterworthFilter

if __name__ == "__main__":
    source, target = sys.argv[1:]
    inlet = LSLInletUnit(info=LSLInfo(source), use_lsl_clock=True, processing_flags=pylsl.proc_none)
    band = ButterworthFilter(axis="time", order=2, cuton=5.0, cutoff=15.0, coef_type="sos")
    outlet = LSLOutletUnit(stream_name=target, stream_type="ECG", assume_lsl_clock=True)
    links = ((inlet.OUTPUT_SIGNAL, band.INPUT_SIGNAL), (band.OUTPUT_SIGNAL, outlet.INPUT_SIGNAL))
    ez.run(INLET=inlet, BAND=band, OUTLET=outlet, connections=links)
