import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy import stats

from latido.app.cohort.statistics import Groups
from latido.app.cohort.table import identify
from latido.stream import SettingError
from support import latido, recording

PHASES = ("--phase", "first=0:900", "--phase", "second=900:1800", "--only", "beats,labels,hrv")


def test_mit_bih_gives_one_table_locally_and_on_dask_and_a_bad_file_costs_nothing(tmp_path):
    records = sorted(recording("mitdb").glob("*.hea"))
    latido("cohort", *records, *PHASES, "--jobs", 2, "--out", tmp_path / "local")
    where = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    where["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster:
        options = ("--scheduler", cluster.scheduler_address, "--out", tmp_path / "dask")
        latido("cohort", *records, *PHASES, *options)
    for name in ("cohort.csv", "groups.csv", "paired.csv"):
        assert (tmp_path / "local" / name).read_bytes() == (tmp_path / "dask" / name).read_bytes()
    table = pd.read_csv(tmp_path / "local" / "cohort.csv")
    assert len(table) == 48 * 3
    assert table[table.phase == "all"]["labels.beats"].sum() == pytest.approx(109_494, rel=0.005)

    bad = recording("mitdb") / "absent.csv"
    again = latido("cohort", *records, bad, *PHASES, "--out", tmp_path / "local", check=False)
    assert again.returncode == 1
    assert "48 of 49 recordings are done already" in again.stdout
    assert "There is no file" in (tmp_path / "local" / "failures.csv").read_text()
    assert pd.read_csv(tmp_path / "local" / "cohort.csv").equals(table)


def test_the_statistics_follow_their_formulas():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(8, 3, 2)) + rng.normal(size=(8, 1, 1))
    rows = [
        {"recording": "r", "subject": f"s{s}", "visit": f"v{v}", "phase": "ab"[p], "x": value}
        for (s, v, p), value in np.ndenumerate(values)
    ]
    groups = Groups([rows[at] for at in rng.permutation(len(rows))])
    paired = next(row for row in groups.compare("a", "b") if row["visit"] == "v0")
    change = values[:, 0, 1] - values[:, 0, 0]
    assert paired["t"] == pytest.approx(change.mean() / change.std(ddof=1) * np.sqrt(8))
    anovas, visits = (
        [row for row in part if row["phase"] == "a"] for part in groups.across_visits()
    )
    a = values[..., 0] - values[..., 0].mean()
    residuals = a - a.mean(axis=0) - a.mean(axis=1, keepdims=True)
    assert anovas[0]["f"] == pytest.approx(
        8 * (a.mean(axis=0) ** 2).sum() / 2 / ((residuals**2).sum() / 14)
    )
    assert visits[0]["p_bonferroni"] == pytest.approx(
        min(3 * stats.ttest_rel(a[:, 0], a[:, 1]).pvalue, 1)
    )


def test_a_pattern_tells_subject_and_visit():
    assert identify(["s1_day2.xdf"], "{subject}_{visit}") == {
        "s1_day2.xdf": {"subject": "s1", "visit": "day2"}
    }
    with pytest.raises(SettingError, match="does not fit"):
        identify(["s1.xdf"], "{subject}_{visit}")
