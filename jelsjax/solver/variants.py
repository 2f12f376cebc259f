"""Neighbours of the main problem: its runner-up, its least emissions, and its landscape."""

import jax
import jax.numpy as jnp
import numpy as np

from jelsjax.kernels.kernel import Kernel
from jelsjax.kernels.lanes import select, settle
from jelsjax.model.types import Policy, Scenario, combine
from jelsjax.solver.batch import KERNELS, optimise, padded
from jelsjax.solver.lot import best_lot, lots_within
from jelsjax.solver.problem import Priced, Problem, Span, obstacle, price, with_objective
from jelsjax.solver.search import Task
from jelsjax.vocabulary.parameters import DEFAULT_GAP, Real

#: A green share this far from the best one counts as another policy.
_OTHER_SHARE = 0.25


def _rivals(problem: Problem, best: Priced, ceiling: Real) -> list[tuple[Task, Real]]:
    """Problems that between them hold every policy of another regime, each with a charge left out of it."""
    box, freight, carbon, (lam, lot, _, share) = problem.box, problem.freight, problem.carbon, best.policy
    zero = jnp.zeros_like(ceiling)
    top = jnp.where(freight.has_dips, freight.tooth(lot) * freight.capacity + freight.switch, jnp.inf)
    bottom = jnp.where(freight.has_dips, top - freight.capacity, 0.0)
    cuts = [
        ("shipments", Span(0.0, lam - 1)),
        ("shipments", Span(lam + 1, jnp.inf)),
        ("lot", Span(0.0, bottom)),
        ("lot", Span(top, jnp.inf)),
        ("share", Span(0.0, share - _OTHER_SHARE)),
        ("share", Span(share + _OTHER_SHARE, 1.0)),
        (
            "emissions",
            Span(-jnp.inf, jnp.where(carbon.band(best.emissions) > 0, carbon.last_limit(best.emissions), jnp.nan)),
        ),
    ]
    rivals: list[tuple[Problem, Real, Real]] = []
    for name, cut in cuts:
        span = getattr(box, name).meet(cut)
        rivals.append((problem._replace(box=box._replace(**{name: span})), zero, ~span.empty))
    # The band above: pay the next charge whatever is emitted.
    limit = carbon.next_limit(best.emissions)
    prepaid = sum(jnp.where(step.limit == limit, step.charge, 0.0) for step in carbon.steps)
    waived = tuple(step._replace(charge=jnp.where(step.limit == limit, 0.0, step.charge)) for step in carbon.steps)
    rivals.append((problem._replace(carbon=carbon._replace(steps=waived)), prepaid, limit < jnp.inf))

    def task(rival: Problem, charge: Real, exists: Real) -> Task:
        wanted = exists & (obstacle(rival) == 0) & jnp.isfinite(ceiling)
        return Task(rival, best._replace(cost=ceiling - charge), jnp.where(wanted, DEFAULT_GAP, 0.0))

    return [(task(*rival), rival[1]) for rival in rivals]


_RIVALS = Kernel(_rivals)


def runner_up(
    scenario: Scenario, cycle: np.ndarray, best: Priced, ceiling: np.ndarray, device: jax.Device | None
) -> np.ndarray:
    """The least cost with other shipments, trucks or penalties, or a far green share; at most `ceiling`."""
    problem, _ = KERNELS.pose(padded(scenario), cycle, device=device)
    tasks, charges = zip(*_RIVALS(problem, best, ceiling, device=device), strict=True)
    joined = jax.tree.map(lambda *parts: np.concatenate(parts), *tasks)
    costs = np.where(joined.gap > 0, KERNELS.search(joined, device=device).best.cost, np.inf)
    return np.minimum((costs.reshape(len(tasks), -1) + charges).min(axis=0), ceiling)


def least_emissions(scenario: Scenario, cycle: np.ndarray) -> np.ndarray:
    """The least that any feasible policy emits, whatever it costs. NaN where there is none."""
    problem, blocked = KERNELS.pose(padded(scenario), cycle)
    found = optimise(with_objective(problem, problem.emission), np.where(blocked, 0.0, DEFAULT_GAP))
    return np.where(blocked, np.nan, found.best.cost)


def best_lot_for_trucks(problem: Problem, shipments: Real, trucks: Real, rate: Real, share: Real) -> Priced:
    """The cheapest lot, in any penalty band, that pays for this many trucks. Its cost is infinite if none does."""
    freight, carbon, box = problem.freight, problem.carbon, problem.box
    top = trucks * freight.capacity + freight.switch
    ltl_only = freight.capacity * freight.ltl_cost < freight.truck_cost
    paying = select(ltl_only, Span(jnp.where(trucks == 0, 0.0, jnp.inf), jnp.inf), Span(top - freight.capacity, top))
    lots = settle(problem.lots_at(rate).meet(paying))
    cost, emission = curves = settle(problem.curves(shipments, rate, share))
    within_box = box.rate.holds(rate) & box.share.holds(share) & box.shipments.holds(shipments)

    def try_band(best: Priced, limit: Real) -> tuple[Priced, None]:
        limit = jnp.minimum(limit, box.emissions.high)
        span = settle(lots.meet(lots_within(emission, problem.inside(limit, share))))
        net = combine((1.0, cost), (jnp.where(limit <= carbon.cap, carbon.price, 0.0), emission))
        lot = settle(best_lot(net, span, freight, problem.demand)[0])
        priced = settle(price(problem, Policy(shipments, lot, rate, share), curves))
        return select(within_box & ~span.empty & (priced.cost < best.cost), priced, best), None

    nothing = jnp.full_like(rate, jnp.nan)
    limits = jnp.stack([*(step.limit for step in carbon.steps), jnp.full_like(rate, jnp.inf)])
    return jax.lax.scan(try_band, Priced(limits[-1], nothing, Policy(*[nothing] * 4)), limits)[0]


_LANDSCAPE = Kernel(best_lot_for_trucks)


def landscape(scenario: Scenario, cycle: np.ndarray, *point: np.ndarray) -> np.ndarray:
    """The best lot of one scenario at each point (λ, n, p, ζ), or NaN."""
    problem, _ = KERNELS.pose(padded(scenario), cycle)
    return _LANDSCAPE(
        jax.tree.map(lambda field: np.broadcast_to(field, point[0].shape), problem), *point
    ).policy.lot_size
