"""Decides which node runs next. The same for a live session and a replay."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from time import perf_counter

from .blocks import Block, empty
from .clock import SessionClock
from .errors import NodeError
from .join import Join, Wire
from .mailbox import Mailbox
from .node import Node, as_tuple
from .ports import Port

SWEEP_S = 0.25
"""Nodes that are not prompt run once for this much signal. Each call has a fixed cost."""

_MAIL_S = 0.03
"""Mailboxes move on once for this much signal: a little under a metronome's tick."""

_PATIENT_EVERY = 8  # sweeps


class Edge(Wire):
    """An output of a source or a node, to be connected to inputs."""

    def __init__(self, port: Port, producer: Task | None = None) -> None:
        super().__init__(port)
        self.producer = producer
        self.prompt_tasks: list[Task] = []


@dataclass
class Timing:
    """The compute time of one node."""

    calls: int = 0
    total_s: float = 0.0
    longest_s: float = 0.0


class Task:
    """A node in its place in a graph."""

    def __init__(
        self, name: str, node: Node, inputs: Mapping[str, Edge], outputs: tuple[Port, ...]
    ) -> None:
        self.name = name
        self.node = node
        self.inputs = dict(inputs)
        self.join = Join(inputs)
        self.outputs = tuple(Edge(port, self) for port in outputs)
        self.timing = Timing()
        self.failed = False
        self.follows_time = node.follows_time
        upstream = [edge.producer for edge in inputs.values() if edge.producer]
        self.prompt: bool = node.prompt and all(task.prompt for task in upstream)


class Scheduler:
    """Runs prompt nodes depth first on each arrival, and the rest in sweeps.

    Batching cannot change a result, since no node depends on block boundaries. A node that
    raises is left out from then on and the error is kept, so all others can still finish.
    """

    def __init__(self, clock: SessionClock) -> None:
        self.clock = clock
        self.tasks: list[Task] = []
        self.mailboxes: list[tuple[Mailbox, Edge]] = []
        self.error: NodeError | None = None
        self._batched: list[Task] = []
        self._sweep_at = self._sweeps = 0
        self._swept_s = -inf
        self._mailed_s = -inf
        self._everyone = True

    def add(self, task: Task) -> None:
        """Take a task whose inputs are all produced by tasks added before it."""
        self.tasks.append(task)
        if task.prompt:
            for edge in task.inputs.values():
                edge.prompt_tasks.append(task)
        else:
            self._batched.append(task)

    def warm_up(self) -> None:
        """Call every node on empty blocks, which compiles or loads its kernels."""
        for task in self.tasks:
            try:
                task.node.process(**{key: empty(edge.port) for key, edge in task.inputs.items()})
            except Exception as error:
                raise NodeError(task.name, error) from error

    def publish(self, edge: Edge, block: Block) -> None:
        """Put a block on an edge, and run the prompt nodes that it gives work."""
        held_something = edge.put(block)
        for task in edge.prompt_tasks:
            if (held_something or task.follows_time) and task.join.due(task.follows_time):
                self._run(task)

    def catch_up(self, budget_s: float = inf) -> None:
        """Do the batched work that is due. What exceeds the budget waits for the next call."""
        newest_s = self.clock.newest_s
        if newest_s >= self._mailed_s + _MAIL_S:
            self._mailed_s = newest_s
            for mailbox, edge in self.mailboxes:
                self.publish(edge, mailbox.release(newest_s))
        if self._sweep_at == 0:
            if newest_s < self._swept_s + SWEEP_S:
                return
            # After a long step, as in a replay, even the patient have enough to do.
            self._everyone = newest_s - self._swept_s >= _PATIENT_EVERY * SWEEP_S
            self._swept_s, self._sweeps = newest_s, self._sweeps + 1
        elif newest_s >= self._swept_s + 2 * SWEEP_S:
            budget_s = inf  # the budget may spread a sweep out, but never let input pile up
        self._sweep(perf_counter() + budget_s)

    def drain(self) -> None:
        """Do all the work there is, due or not."""
        self._sweep_at, self._everyone = 0, True
        self._sweep(inf)

    def finish(self) -> None:
        """Process what is left, and let each node give its last blocks."""
        if self.clock.newest_s > -inf:
            for mailbox, edge in self.mailboxes:
                self.publish(edge, mailbox.release(self.clock.newest_s, final=True))
        self.drain()  # so that each node learns where its input ended, whatever the batches were
        for task in self.tasks:
            if task.join.due(task.follows_time):
                self._run(task)
            if task.failed:
                continue
            try:
                blocks = as_tuple(task.node.finish())
            except Exception as error:
                self._fail(task, error)
                continue
            for edge, block in zip(task.outputs, blocks, strict=False):
                self.publish(edge, block)

    def close(self) -> None:
        """Close every node, whatever the others do."""
        for task in self.tasks:
            try:
                task.node.close()
            except Exception as error:
                self._fail(task, error)

    def _sweep(self, deadline_s: float) -> None:
        batched = self._batched
        while self._sweep_at < len(batched):
            task = batched[self._sweep_at]
            self._sweep_at += 1
            resting = task.node.patient and (self._sweeps + self._sweep_at) % _PATIENT_EVERY
            if (self._everyone or not resting) and task.join.due(task.follows_time):
                self._run(task)
                if perf_counter() > deadline_s and self._sweep_at < len(batched):
                    return
        self._sweep_at = 0

    def _run(self, task: Task) -> None:
        inputs = task.join.take()
        if task.failed:
            return
        started_s = perf_counter()
        try:
            blocks = as_tuple(task.node.process(**inputs))
            if len(blocks) != len(task.outputs):
                raise TypeError(f"it returned {len(blocks)} blocks for {len(task.outputs)} outputs")
        except Exception as error:
            self._fail(task, error)
            return
        spent_s = perf_counter() - started_s
        for edge, block in zip(task.outputs, blocks, strict=False):
            self.publish(edge, block)
        timing = task.timing
        timing.calls += 1
        timing.total_s += spent_s
        if spent_s > timing.longest_s:
            timing.longest_s = spent_s

    def _fail(self, task: Task, error: Exception) -> None:
        task.failed = True
        self.error = self.error or NodeError(task.name, error)
