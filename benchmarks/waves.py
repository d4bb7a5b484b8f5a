"""Beat labels against MIT-BIH's annotations, and waves against the QT Database's cardiologists."""

from collections import Counter
from pathlib import Path

import numpy as np
import wfdb
from harness import DATA, analyse, main
from scoring import NORMAL_SYMBOLS, WINDOW_S, load_ecg, load_reference, match, records

from latido.stream import signal

PACED = ("102", "104", "107", "217")
CLASSES = {"N": NORMAL_SYMBOLS, "S": tuple("AaJSn"), "V": tuple("VrE")}


def confusion(record):
    """Count pairs of a reference's class and a label. `-` stands for no beat, `F` for the rest."""
    reference = load_reference(record)
    labels = analyse({"ecg": signal(*load_ecg(record))}, ["labels"])[1]["labels"]
    rows = labels.rows[reference.scored(labels["time_s"])]
    scored = reference.scored(reference.times_s)
    kinds = [np.isin(reference.symbols[scored], symbols) for symbols in CLASSES.values()]
    truth, said = np.select(kinds, list(CLASSES), "F"), np.array(list("NSVQ"))[rows["label"]]
    wanted, found = match(reference.times_s[scored], rows["time_s"])
    counts = Counter(np.char.add(truth[wanted], said[found]).tolist())
    counts.update(f"{kind}-" for kind in np.delete(truth, wanted))
    counts.update(f"-{label}" for label in np.delete(said, found))
    return counts


def label_scores(paths):
    """As in ANSI/AAMI EC57, calling a fusion or unclassifiable beat V is no false positive."""
    counts = sum((confusion(path) for path in paths if path.name not in PACED), Counter())
    found = {}
    for kind in "VS":
        there = sum(count for pair, count in counts.items() if pair[0] == kind)
        called = sum(count for pair, count in counts.items() if pair[1] == kind and pair[0] != "F")
        right = 100 * counts[2 * kind]
        found[kind] = {"se_pct": right / max(there, 1), "ppv_pct": right / max(called, 1)}
    return found | {"reference_then_label": dict(sorted(counts.items()))}


def boundaries(record, annotator):
    """Return the annotated QRS onsets and T ends."""
    notes = wfdb.rdann(str(record), annotator)
    times_s, symbols = notes.sample / notes.fs, np.array(notes.symbol)
    is_qrs = ~np.isin(symbols, tuple("()ptu"))
    onsets = (symbols[:-1] == "(") & is_qrs[1:]
    ends = (symbols[1:] == ")") & (symbols[:-1] == "t")
    return {"qrs_on_s": times_s[:-1][onsets], "t_end_s": times_s[1:][ends]}


def wave_scores(paths):
    """Return the errors of Latido and of ecgpuwave, over the marks found within 150 ms."""
    errors_ms, counts = {}, Counter()
    for record in paths:
        ours = analyse({"ecg": signal(*load_ecg(record))}, ["waves"])[1]["waves"]
        for point, wanted_s in boundaries(record, "q1c").items():
            counts[point] += len(wanted_s)
            for name, marks in (("latido", ours), ("ecgpuwave", boundaries(record, "pu0"))):
                found_s = np.sort(marks[point][np.isfinite(marks[point])])
                wanted, found = match(wanted_s, found_s, WINDOW_S)
                errors_ms.setdefault((name, point), []).extend(
                    1000 * (found_s[found] - wanted_s[wanted])
                )
    return {
        f"{name} {point[:-2]}": {
            "mean_absolute_ms": np.abs(errors).mean(),
            "mean_ms": np.mean(errors),
            "found_pct": 100 * len(errors) / counts[point],
        }
        for (name, point), errors in errors_ms.items()
    }


def run(out_dir: Path) -> dict:
    return {
        "labels": label_scores(records(DATA / "mitdb")),
        "waves": wave_scores(records(DATA / "qtdb")),
    }


if __name__ == "__main__":
    main(run)
