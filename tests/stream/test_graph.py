from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

from latido.stream import (
    TIME,
    Arrays,
    Call,
    Collect,
    Column,
    EventPort,
    Graph,
    GraphError,
    Node,
    NodeError,
    SettingError,
    SignalInput,
    events,
    setting,
    signal,
)
from latido.stream.plumbing import Merge, Rescale

SUMS = EventPort("sums", (TIME, Column("total")))


@dataclass(kw_only=True)
class Both(Node):
    """At each sample of `slow`, the sum of all of `fast` up to that time."""

    fails_after_s: float = setting(1e9, low=0.0)
    inputs: ClassVar = {"fast": SignalInput(min_rate_hz=50), "slow": SignalInput(unit="mmHg")}

    def configure(self, fast, slow):
        self.total = 0.0
        return SUMS

    def process(self, fast, slow):
        if fast.complete_s > self.fails_after_s:
            raise ZeroDivisionError("too late")
        sums = self.total + np.append(0, np.cumsum(fast.values))
        self.total = sums[-1]
        totals = sums[fast.times.searchsorted(slow.times, side="right")]
        return events(SUMS, slow.times, total=totals, complete_s=slow.complete_s)


def two_channels():
    graph = Graph()
    fast, slow = signal(np.ones(1281), 128, name="ECG"), signal(np.ones(41), 4, "mmHg", name="BP")
    return graph, graph.add(Arrays(fast, slow))


@pytest.mark.parametrize("chunk", [None, 1, 7])
def test_a_join_sees_both_inputs_up_to_the_same_time(chunk):
    graph, feed = two_channels()
    graph.add(kept := Collect(), graph.add(Both(), fast=feed["ECG"], slow=feed["BP"]))
    graph.run(chunk=chunk)
    assert kept.result["total"].tolist() == [1 + 32 * step for step in range(41)]


def test_duration_counts_signal_and_leaves_out_its_end():
    graph, feed = two_channels()
    graph.add(kept := Collect(), feed["ECG"])
    graph.run(duration_s=2, chunk=100)
    assert len(kept.result) == 256


def test_a_failing_node_is_named_and_its_results_so_far_are_kept():
    graph, feed = two_channels()
    sums = graph.add(Both(fails_after_s=5), feed["ECG"], feed["BP"], name="adder")
    graph.add(kept := Collect(), sums)
    with pytest.raises(NodeError, match='"adder" failed: ZeroDivisionError: too late'):
        graph.run(chunk=1)
    assert 4.5 <= kept.result.times[-1] <= 5


def test_mismatched_ports_fail_when_the_graph_is_built():
    graph, feed = two_channels()
    with pytest.raises(GraphError, match=r'at least 50 Hz, but got signal "BP" \(4 Hz, in mmHg\)'):
        graph.add(Both(), fast=feed["BP"], slow=feed["BP"])
    with pytest.raises(GraphError, match="a signal in mmHg"):
        graph.add(Both(), fast=feed["ECG"], slow=feed["ECG"])
    with pytest.raises(GraphError, match=r'"slow" of Both is not connected'):
        graph.add(Both(), fast=feed["ECG"])
    with pytest.raises(GraphError, match='Did you mean "fast"'):
        graph.add(Both(), fats=feed["ECG"], slow=feed["BP"])
    with pytest.raises(GraphError, match="an output of this graph"):
        graph.add(Collect(), two_channels()[1]["ECG"])


def test_a_cycle_fails_when_the_graph_is_built():
    graph, feed = two_channels()
    first = Rescale(name="a", unit="")
    second = graph.add(Rescale(name="b", unit=""), graph.add(first, feed["ECG"]))
    with pytest.raises(GraphError, match="cycle"):
        graph.add(first, second)


def test_a_missing_channel_lists_what_there_is():
    _, feed = two_channels()
    assert feed["ecg"] is feed[0] is feed["0"]
    with pytest.raises(GraphError, match=r'Did you mean "ECG"\? Found: ECG, BP'):
        feed["EKG"]


@pytest.mark.parametrize("value", [-1.0, float("nan")])
def test_a_setting_out_of_range_is_named(value):
    with pytest.raises(SettingError, match="fails_after_s must be"):
        Both(fails_after_s=value)


def test_prompt_nodes_run_on_each_block_and_the_others_in_batches():
    graph, feed = two_channels()
    graph.add(Collect(), feed["ECG"], name="batched")
    graph.add(Call(len), feed["ECG"], name="prompt")
    graph.run(chunk=1)
    assert graph.timings()["prompt"].calls == 1281
    assert graph.timings()["batched"].calls == 41


def test_merged_events_are_in_order_of_time():
    other = EventPort("other", SUMS.columns)
    graph = Graph()
    first = events(SUMS, [1, 3, 5], total=[1, 3, 5], complete_s=6)
    feed = graph.add(Arrays(first, events(other, [2, 3], total=[2, 4], complete_s=6)))
    graph.add(kept := Collect(), graph.add(Merge(), feed[0], feed[1]))
    graph.run(chunk=1)
    assert kept.result["total"].tolist() == [1, 2, 3, 4, 5]


def test_a_channel_is_scaled_and_moved_back_by_its_lag():
    node = Rescale(name="bp", unit="mmHg", scale=100, offset=-5, lag_s=1)
    block = node.run(raw=signal([1.0, 1.25], 2, "V"))
    assert (block.values.tolist(), block.times.tolist()) == ([95, 120], [-1, -0.5])
    assert block.port.unit == "mmHg"
