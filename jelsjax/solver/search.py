"""Branch and bound over many problems. Each lane works on one, and takes the next when it is done.

So the work is free to vary between problems, and no result depends on what else is in the batch.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jelsjax.solver.lanes import pack, select, settle, unpack
from jelsjax.solver.problem import Priced, Problem
from jelsjax.solver.step import Lane, empty_queues, start, step
from jelsjax.vocabulary.parameters import Real

#: Lanes take new problems after this many steps.
_ROUND = 6


class Task(NamedTuple):
    """A problem, a policy to start from, and the gap asked for. A gap of 0 marks a task to skip."""

    problem: Problem
    first: Priced
    gap: Real


class Found(NamedTuple):
    """The best policy, a cost that no policy is below, and the number of boxes bounded."""

    best: Priced
    floor: Real
    steps: Real


class _State(NamedTuple):
    jobs: jax.Array
    next_job: Real
    lane: Lane
    queues: jax.Array
    found: jax.Array


def search(tasks: Task, lanes: int) -> Found:
    """Solve a batch of tasks, `lanes` at a time."""
    table = pack(tasks, axis=1)
    size = len(table)
    count = jnp.max(jnp.where(tasks.gap > 0, jnp.arange(size) + 1, 0))

    def load(jobs: jax.Array) -> tuple[Task, Lane]:
        task = settle(unpack(settle(table[jnp.minimum(jobs, size - 1)]).T, tasks))
        return task, start(task.problem, task.first, (jobs < count) & (task.gap > 0))

    def work(state: _State) -> _State:
        idle = state.lane.waiting < 0
        jobs = settle(jnp.where(idle, state.next_job + jnp.cumsum(idle) - 1, state.jobs))
        task, fresh = load(jobs)
        lane, queues = jax.lax.fori_loop(
            0,
            _ROUND,
            lambda _, carried: step(task.problem, task.gap, *carried),
            (select(idle, fresh, state.lane), state.queues),
        )
        found = state.found.at[jobs].set(pack(_found(lane), axis=1), mode="drop")
        return _State(jobs, state.next_job + idle.sum(), lane, queues, found)

    def unfinished(state: _State) -> Real:
        return (state.next_job < count) | (state.lane.waiting >= 0).any()

    jobs = jnp.arange(lanes)
    idle = jax.tree.map(lambda field: jnp.full_like(field, -1), load(jobs)[1])
    found = jnp.zeros((size, len(jax.tree.leaves(_found(idle)))))
    end = jax.lax.while_loop(unfinished, work, _State(jobs, 0, idle, empty_queues(idle), found))
    return unpack(end.found.T, _found(idle))


def _found(lane: Lane) -> Found:
    return Found(lane.best, lane.floor, lane.steps)
