import re
import subprocess
import sys
from uuid import uuid4

import numpy as np
import pytest

from support import ROOT, Running


def example(name, *arguments):
    return [sys.executable, ROOT / "examples" / name, *arguments]


def test_the_custom_node_finds_the_subject_s_rate():
    said = subprocess.check_output(example("custom_node.py"), text=True)
    assert int(said.split()[0]) == pytest.approx(64, abs=2)


def test_the_consumer_hears_the_demo(tmp_path):
    name = uuid4().hex
    options = (
        "--name",
        name,
        "--only",
        "beats",
        "--no-dashboard",
        "--no-report",
        "--out",
        tmp_path,
    )
    with Running("demo", *options) as demo:
        demo.wait_for("Ready")
        with subprocess.Popen(example("lsl_consumer.py", name), stdout=subprocess.PIPE) as consumer:
            lines = [consumer.stdout.readline().decode() for _ in range(3)]
            demo.type("q")
            assert consumer.wait(60) == 0
    times_s, rr_ms = np.array([re.match(r"(\S+) s: RR (\S+)", x).groups() for x in lines], float).T
    np.testing.assert_allclose(1000 * np.diff(times_s), rr_ms[1:], atol=2)


def test_a_stimulus_follows_each_beat():
    name = uuid4().hex
    with Running(
        "simulate", "--name", name, "--model", "ipfm", "--set", "heart_rate_bpm=150"
    ) as subject:
        subject.wait_for("To analyse it")
        said = subprocess.check_output(example("heartbeat_stimulus.py", f"lsl:{name}.ECG", "10"))
    after_ms = [int(found) for found in re.findall(rb"Stimulus (\d+) ms", said)]
    assert 5 <= len(after_ms) <= 25
    assert min(after_ms) >= 250
