"""One step of branch and bound in every lane: bound a box, try a policy, then drop, trim or divide it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jelsjax.kernels.lanes import pack, select, settle, unpack
from jelsjax.solver.bound import relax
from jelsjax.solver.branch import divide
from jelsjax.solver.floors import trim
from jelsjax.solver.problem import Box, Priced, Problem
from jelsjax.solver.trial import attempt
from jelsjax.vocabulary.parameters import Real

#: The search closes the gap to this share of the cost, however loose a gap was asked for.
TOLERANCE = 1e-7

#: After this many boxes a problem settles for the gap asked for, and after the second it stops.
PATIENT_STEPS, MOST_STEPS = 4_000, 16_000

#: Boxes that a lane can hold waiting; a power of two, because the queue wraps around.
QUEUE = 128

_DROP, _AGAIN, _DEFER, _SPLIT = range(4)


class Cell(NamedTuple):
    """A box, and what is carried along with it."""

    box: Box
    bound: Real
    multiplier: Real
    visits: Real
    #: Once its gap is below this share of the cost it waits its turn, lest a loser be resolved finely.
    coarseness: Real


class Lane(NamedTuple):
    """The state of one problem's search."""

    cell: Cell
    best: Priced
    #: No policy in what has been dropped or trimmed costs less.
    floor: Real
    steps: Real
    #: The next free place at the front of the queue, and the boxes in it, or −1 once the search is over.
    front: Real
    waiting: Real


def start(problem: Problem, first: Priced, wanted: Real) -> Lane:
    """Begin with the whole problem as one box, in the lanes that are `wanted`."""
    zero = jnp.zeros_like(problem.demand)
    cell = Cell(problem.box, zero - jnp.inf, multiplier=zero, visits=zero, coarseness=zero + 0.05)
    return Lane(cell, first, floor=zero + jnp.inf, steps=zero, front=zero, waiting=jnp.where(wanted, zero, -1))


def empty_queues(lane: Lane) -> jax.Array:
    return jnp.zeros((lane.steps.size * QUEUE, len(jax.tree.leaves(lane.cell))))


def step(problem: Problem, gap: Real, lane: Lane, queues: jax.Array) -> tuple[Lane, jax.Array]:
    cell, busy = lane.cell, lane.waiting >= 0
    relaxed = relax(problem, cell.box, cell.multiplier, lane.best.policy)
    trial = attempt(problem, cell.box, relaxed, cell.multiplier, lane.best.cost)
    best = settle(select(busy & (trial.priced.cost < lane.best.cost), trial.priced, lane.best))
    gross = jnp.abs(best.cost + problem.carbon.sales(best.emissions))
    target = settle(_target(problem, cell, best, gross, gap, lane.steps))
    box = trim(cell.box, relaxed.floors, target - relaxed.offset)
    halves = divide(problem, cell.box, box, relaxed, trial, best)
    # A bound that failed, through overflow say, is NaN and leaves the parent's in place.
    bound = settle(jnp.where(relaxed.bound > cell.bound, relaxed.bound, cell.bound))

    beaten = (bound >= target) | box.shipments.empty
    new_multiplier_may_prune = trial.limited & (trial.ceiling >= target) & (trial.multiplier != cell.multiplier)
    fine = best.cost - bound < cell.coarseness * gross
    room = lane.waiting < QUEUE - 1
    # Each rule overrides those before it.
    move = jnp.where(halves.exist & room, _SPLIT, _DROP)
    move = jnp.where(fine & (lane.waiting > 0) & (lane.waiting < QUEUE // 4), _DEFER, move)
    move = jnp.where(halves.needless | (new_multiplier_may_prune & (cell.visits < 2)), _AGAIN, move)
    move = jnp.where(halves.urgent & room, _SPLIT, move)
    move = settle(jnp.where(beaten | (lane.steps >= MOST_STEPS), _DROP, move).astype(float))
    drop, again, defer, split = (move == kind for kind in (_DROP, _AGAIN, _DEFER, _SPLIT))

    def child(part: Box) -> Cell:
        multiplier = jnp.where(part.emissions.high == box.emissions.high, trial.multiplier, 0.0)
        return Cell(part, bound, multiplier, 0.0, jnp.where(fine, cell.coarseness / 10, cell.coarseness))

    # Every lane writes and reads its queue. A write that is not wanted lands on the free place.
    place = jnp.where(defer, lane.front - lane.waiting - 1, lane.front)
    queues = _write(queues, place, child(select(defer, box, halves.far)))
    popped = _read(queues, lane.front - 1, cell)
    same = Cell(box, bound, trial.multiplier, cell.visits + 1, cell.coarseness)
    given_up = jnp.where(drop & ~beaten, bound, target)
    following = Lane(
        cell=select(again, same, select(split, child(halves.near), popped)),
        best=best,
        floor=jnp.where(busy, jnp.minimum(lane.floor, given_up), lane.floor),
        steps=lane.steps + busy,
        front=lane.front + split - (drop | defer),
        waiting=jnp.where(busy, lane.waiting + split - drop, -1.0),
    )
    return following, queues


def _target(problem: Problem, cell: Cell, best: Priced, gross: Real, gap: Real, steps: Real) -> Real:
    """The cost that a box must be able to beat to be worth keeping."""
    limit = cell.box.emissions.high
    hair = jnp.where(cell.multiplier > 0, limit - problem.inside(limit, best.policy.green_share), 0.0)
    # Allowance sales can bring the cost near zero, where only a finer tolerance keeps its digits.
    size = jnp.clip(jnp.abs(best.cost), gross / 1000, gross)
    close = TOLERANCE * size + jnp.minimum(2 * cell.multiplier * hair, 4 * TOLERANCE * size)
    asked = gap * gross / 2
    tolerance = jnp.where(steps < PATIENT_STEPS, jnp.minimum(close, asked), asked)
    return jnp.where(best.cost < jnp.inf, best.cost - tolerance - 1e-12 * jnp.abs(best.cost), jnp.inf)


def _rows(place: Real) -> Real:
    return settle((place.astype(jnp.int32) & (QUEUE - 1)) + QUEUE * jnp.arange(place.size, dtype=jnp.int32))


def _write(queues: jax.Array, place: Real, cell: Cell) -> jax.Array:
    rows = settle(settle(pack(cell)).T)
    return queues.at[_rows(place)].set(rows, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)


def _read(queues: jax.Array, place: Real, like: Cell) -> Cell:
    rows = queues.at[_rows(place)].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return unpack(settle(rows).T, like)
