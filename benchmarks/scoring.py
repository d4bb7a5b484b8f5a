"""Scores beat times against a database's annotations.

Whole records count, a match lies within 150 ms, episodes of ventricular flutter are left out,
and counts are pooled over records.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

WINDOW_S = 0.150
BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
NORMAL_SYMBOLS = tuple("NLRBej")  # class N of ANSI/AAMI EC57


@dataclass(frozen=True)
class Reference:
    """A record's annotated beats, and the spans that are not scored."""

    times_s: np.ndarray
    symbols: np.ndarray
    left_out_s: tuple[tuple[float, float], ...] = ()

    def scored(self, times_s):
        """Return which of these times lie outside the spans that are left out."""
        keep = np.ones(len(times_s), bool)
        for start_s, end_s in self.left_out_s:
            keep &= (times_s < start_s) | (times_s > end_s)
        return keep


@dataclass(frozen=True)
class Score:
    """Counts of true, missed and false beats. Scores add up."""

    true: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other):
        return Score(self.true + other.true, self.missed + other.missed, self.false + other.false)

    @property
    def se_pct(self):
        return _percent(self.true, self.true + self.missed)

    @property
    def ppv_pct(self):
        return _percent(self.true, self.true + self.false)

    @property
    def f1_pct(self):
        return _percent(2 * self.true, 2 * self.true + self.missed + self.false)

    def as_dict(self):
        figures = {name: round(getattr(self, name), 3) for name in ("se_pct", "ppv_pct", "f1_pct")}
        return {**vars(self), **figures}


def records(folder: Path) -> list[Path]:
    """Return the WFDB records of a folder, without their extension."""
    found = sorted(path.with_suffix("") for path in folder.glob("*.hea"))
    if not found:
        raise SystemExit(f"No recordings in {folder}: see docs/benchmarks.md, and set LATIDO_DATA.")
    return found


def load_ecg(record: Path, lead: int = 0) -> tuple[np.ndarray, float]:
    """Return one lead's samples, and their rate."""
    import wfdb

    read = wfdb.rdrecord(str(record), channels=[lead])
    return np.ascontiguousarray(read.p_signal[:, 0]), float(read.fs)


def load_reference(record: Path, annotator: str = "atr") -> Reference:
    """Return the annotated beats. Flutter runs from a `[` to the next `]`, or to the end."""
    import wfdb

    read = wfdb.rdann(str(record), annotator)
    times_s, symbols = read.sample / read.fs, np.array(read.symbol)
    ends_s = np.append(times_s[symbols == "]"], np.inf)
    flutter = tuple((start, ends_s[ends_s >= start][0]) for start in times_s[symbols == "["])
    beat = np.isin(symbols, BEAT_SYMBOLS)
    return Reference(times_s[beat], symbols[beat], flutter)


def match(reference_s, found_s, window_s: float = WINDOW_S) -> tuple[np.ndarray, np.ndarray]:
    """Pair two sorted lists of times one to one, closest first. Return the indices in each."""
    reference_s, found_s = np.asarray(reference_s, float), np.asarray(found_s, float)
    first = found_s.searchsorted(reference_s - window_s, side="left")
    counts = found_s.searchsorted(reference_s + window_s, side="right") - first
    wanted = np.repeat(np.arange(len(reference_s)), counts)
    offered = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
    kept = (counts[wanted] == 1) & (np.bincount(offered)[offered] == 1)
    contested = np.flatnonzero(~kept)
    distances_s = np.abs(reference_s[wanted[contested]] - found_s[offered[contested]])
    paired_reference, paired_found = set(), set()
    for pair in contested[np.argsort(distances_s, kind="stable")]:
        if wanted[pair] not in paired_reference and offered[pair] not in paired_found:
            paired_reference.add(wanted[pair])
            paired_found.add(offered[pair])
            kept[pair] = True
    return wanted[kept], offered[kept]


def score(reference: Reference, found_s, window_s: float = WINDOW_S) -> Score:
    """Count the true, missed and false beats of one record."""
    found_s = np.asarray(found_s, float)
    wanted_s = reference.times_s[reference.scored(reference.times_s)]
    found_s = found_s[reference.scored(found_s)]
    true = len(match(wanted_s, found_s, window_s)[0])
    return Score(true, len(wanted_s) - true, len(found_s) - true)


def pooled(scores: Iterable[Score]) -> Score:
    """Add up the counts of several records."""
    return sum(scores, Score())


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else float("nan")
