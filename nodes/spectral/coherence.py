"""Sliding coherence between respiration, heart rate and systolic pressure."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ...stream import EventInput, EventPort, Events, Input, Node, SettingError, setting
from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Floats, Rows
from .grid import Slider
from .ports import COHERENCE, HF_HZ, LF_HZ, SERIES, coherence_spectra_port
from .welch import Welch, cross_spectrum, transform

log = logging.getLogger("latido")

_CHANNELS = ("resp", "hrv", "bpv", "hrv_corrected", "bpv_bridged")
_RESP, _HRV, _BPV = range(3)
_PAIRS = ((_RESP, _BPV), (_RESP, _HRV), (_HRV, _BPV))
_RATE_HZ = SERIES.rate_hz
_ROW = COHERENCE.dtype

_TOP_HZ = 0.75  # respiration is filtered away above this
_SERIES_DELAY_S = 10.0  # with the default filter, and the beats' own delay
_SETTLING = 10  # samples: a first window that begins within these may lack some, and is skipped


@dataclass(kw_only=True)
class Coherence(Node):
    """Welch coherence of the three pairs, after Aísa, Bailón and Laguna (sections 3.2 and 3.3).

    It is read where the cross-spectrum peaks in LF and in HF, and where respiration's spectrum
    does. Breathing is bimodal if its second peak exceeds `bimodal_ratio` of the first; if an HF
    peak then lies more than a resolution cell from the first, all pairs are invalid. So is a pair
    with more than `max_corrected_pct` of a channel corrected or bridged.

    Each segment loses its own linear trend, where the paper removes one from the whole signal.
    A phase is negative where the second signal lags, and is stated for RR, not for heart rate.
    A row is timed at its window's last sample and adds no delay. A pair with a gap or a flat
    signal in the window has no values, and one with a channel that was never seen has no rows.
    """

    window_s: float = setting(60.0, low=20.0, high=1200.0)
    segment_s: float = setting(40.0, low=10.0, high=300.0)
    overlap: float = setting(0.5, low=0.0, high=0.9)
    step_s: float = setting(5.0, low=0.5, high=20.0)
    significance: float = setting(0.05, low=1e-6, high=0.5)
    bimodal_ratio: float = setting(0.5, low=0.0, high=1.0)
    max_corrected_pct: float = setting(20.0, low=0.0, high=100.0)

    inputs: ClassVar[Mapping[str, Input]] = {"series": EventInput(like=SERIES)}

    def __post_init__(self) -> None:
        super().__post_init__()
        window, segment = round(self.window_s * _RATE_HZ), round(self.segment_s * _RATE_HZ)
        self._welch = Welch(window, segment, self.overlap, _RATE_HZ)
        if self._welch.segments < 2:
            raise SettingError(
                f"window_s ({self.window_s:g}) must hold two segments of {self.segment_s:g} s "
                f"that overlap by {self.overlap:g}: with one, coherence is always 1."
            )

    def configure(self, series: EventPort) -> tuple[EventPort, EventPort]:
        """Lay out the frequencies and the bands."""
        welch = self._welch
        self._axis_hz = welch.axis_hz(_TOP_HZ)
        self._table = welch.table(self._axis_hz)
        self._port = coherence_spectra_port(tuple(self._axis_hz.tolist()))
        self._slider = Slider(len(_CHANNELS), welch.window - 1, 0, round(self.step_s * _RATE_HZ))
        self._seen = np.zeros(3, np.bool_)
        lf, hf, top = self._axis_hz.searchsorted((*LF_HZ, HF_HZ[1]))
        self._layout = new_state(
            window=welch.window,
            shift=welch.shift,
            segments=welch.segments,
            hop=self._slider.hop,
            lf=lf,
            hf=hf,
            top=top,
            resolution_hz=_RATE_HZ / welch.segment,
            threshold=welch.threshold(self.significance),
            bimodal_ratio=float(self.bimodal_ratio),
            max_corrected_pct=float(self.max_corrected_pct),
            last=0,  # the last sample of the next window
        )
        self._spoke = False
        self._first_s: float | None = None
        return COHERENCE, self._port

    def process(self, series: Events) -> tuple[Events, Events]:
        """Return the measures and the spectra of each window that ends in this block."""
        samples = np.empty((len(_CHANNELS), len(series)))
        if len(series):
            if self._first_s is None:
                self._first_s = float(series.times[0])
            for at, name in enumerate(_CHANNELS):
                samples[at] = series[name]
        buffer, count = self._slider.extend(samples)
        rows, curves = _slide(self._layout, self._seen, self._table, self._axis_hz, buffer, count)
        spectra = np.zeros(len(rows), self._port.dtype)
        if len(rows):
            self._spoke = True
            rows["time_s"] += self._first_s
            spectra["time_s"], spectra["pair"] = rows["time_s"], rows["pair"]
            for at, column in enumerate(self._port.columns[2:]):
                spectra[column.name] = curves[:, at]
            spectra["phase_deg"] = np.degrees(np.arctan2(curves[:, 1], curves[:, 5]))
        complete_s = series.complete_s
        return Events(COHERENCE, rows, complete_s), Events(self._port, spectra, complete_s)

    def finish(self) -> None:
        """Say why there are no rows, if the signals were too short."""
        if self._seen.sum() > 1 and not self._spoke:
            log.warning(
                "No coherence: the signals are too short. It needs about %g s.",
                self.window_s + _SETTLING / _RATE_HZ + _SERIES_DELAY_S,
            )


# The curves of a pair, in the order of the port. The phase is left as two parts, for NumPy's
# arctangent is several times quicker.
_COHERENCE, _IMAGINARY, _CROSS, _FIRST, _SECOND, _REAL = range(6)


@kernel
def _slide(
    layouts: Rows,
    seen: NDArray[np.bool_],
    table: Floats,
    axis_hz: Floats,
    buffer: Floats,
    count: int,
) -> tuple[Rows, Floats]:
    layout = layouts[0]
    rows, curves = np.zeros(3 * count, _ROW), np.empty((3 * count, 6, len(axis_hz)))
    spectra = np.empty((3, layout.segments, 2 * len(axis_hz)))
    written = 0
    for start in range(0, count * layout.hop, layout.hop):
        last, stop = layout.last, start + layout.window
        layout.last += layout.hop
        whole = np.zeros(3, np.bool_)
        ready = True
        for channel in range(3):
            values = buffer[channel, start:stop]
            seen[channel] |= np.isfinite(values[-1])
            whole[channel] = transform(values, table, layout.shift, spectra[channel])
            ready &= whole[channel] or not seen[channel]
        if last < layout.window - 1 + _SETTLING and not ready:
            continue
        first = written
        for pair, (one, other) in enumerate(_PAIRS):
            if not (seen[one] and seen[other]):
                continue
            row = rows[written]
            row.time_s, row.pair, row.threshold = last / _RATE_HZ, pair, layout.threshold
            for channel in (one, other):
                if channel != _RESP:
                    share = buffer[channel + 2, start:stop].sum() / layout.window
                    row.corrected_pct = max(row.corrected_pct, 100 * share)
            row.valid = whole[one] and whole[other]
            row.valid &= row.corrected_pct <= layout.max_corrected_pct
            _compare(spectra[one], spectra[other], _HRV in (one, other), curves[written])
            written += 1
        _measure(layout, axis_hz, spectra[_RESP], rows[first:written], curves[first:written])
    return rows[:written], curves[:written]


@kernel
def _compare(one: Floats, other: Floats, as_rr: bool, curves: Floats) -> None:
    sign = -1.0 if as_rr else 1.0
    for at in range(curves.shape[1]):
        real, imaginary = cross_spectrum(one, other, at)
        first, second = cross_spectrum(one, one, at)[0], cross_spectrum(other, other, at)[0]
        squared = real * real + imaginary * imaginary
        curves[_COHERENCE, at] = squared / (first * second)
        curves[_REAL, at], curves[_IMAGINARY, at] = sign * real, sign * imaginary
        curves[_CROSS, at], curves[_FIRST, at], curves[_SECOND, at] = squared**0.5, first, second


@kernel
def _measure(layout: Record, axis_hz: Floats, resp: Floats, rows: Rows, curves: Floats) -> None:
    """Read one window's pairs at their peaks, and apply the bimodal rule."""
    breath, second = _breathing_peaks(layout, resp)
    discard = False
    for at, row in enumerate(rows):
        lf = _highest(curves[at, _CROSS], layout.lf, layout.hf)
        hf = _highest(curves[at, _CROSS], layout.hf, layout.top)
        row.lf_hz, row.lf, row.lf_phase_deg = _read(axis_hz, curves[at], lf)
        row.hf_hz, row.hf, row.hf_phase_deg = _read(axis_hz, curves[at], hf)
        row.resp_hz, row.at_resp, row.resp_phase_deg = _read(axis_hz, curves[at], breath)
        row.second_resp_hz, row.at_second_resp, _ = _read(axis_hz, curves[at], second)
        row.bimodal = second >= 0
        discard |= second >= 0 and abs(row.hf_hz - row.resp_hz) > layout.resolution_hz
    if discard:
        for row in rows:
            row.valid = 0


@kernel
def _breathing_peaks(layout: Record, resp: Floats) -> tuple[int, int]:
    """Return the bins of the highest peak and, if breathing is bimodal, the next; or -1."""
    best, second, best_power, second_power = -1, -1, 0.0, 0.0
    before = cross_spectrum(resp, resp, layout.lf - 1)[0]
    power = cross_spectrum(resp, resp, layout.lf)[0]
    for at in range(layout.lf, resp.shape[1] // 2 - 1):
        after = cross_spectrum(resp, resp, at + 1)[0]
        if before < power >= after:
            if power > best_power:
                best, second, best_power, second_power = at, best, power, best_power
            elif power > second_power:
                second, second_power = at, power
        before, power = power, after
    return best, second if second_power > layout.bimodal_ratio * best_power else -1


@kernel
def _highest(curve: Floats, start: int, stop: int) -> int:
    best, height = -1, 0.0
    for at in range(start, stop):
        if curve[at] > height:
            best, height = at, curve[at]
    return best


@kernel
def _read(axis_hz: Floats, curves: Floats, at: int) -> tuple[float, float, float]:
    if at < 0:
        return np.nan, np.nan, np.nan
    phase = np.arctan2(curves[_IMAGINARY, at], curves[_REAL, at])
    return axis_hz[at], curves[_COHERENCE, at], np.degrees(phase)
