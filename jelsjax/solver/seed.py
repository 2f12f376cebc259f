"""A first policy from a coarse (p, ζ) grid, so that the search has something to prune against."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

from jelsjax.kernels.fusion import fused
from jelsjax.kernels.lanes import select
from jelsjax.model.types import Policy
from jelsjax.solver.floors import rate_at, share_at
from jelsjax.solver.lot import best_lot
from jelsjax.solver.problem import Priced, Problem, price
from jelsjax.vocabulary.parameters import Array

# Each visit is (λ, place along p, place along ζ): first the grid, then a ladder of λ at its best point.
# A later visit wins a tie, so a flat problem gets the fewest shipments, lowest rate and greenest share.
_GRID = itertools.product([2], np.linspace(0, 1, 4), np.linspace(0, 1, 5))
_LADDER = [(lam, np.nan, np.nan) for lam in (np.inf, 60, 35, 20, 13, 9, 6, 4, 3, 2, 1)]
_VISITS = np.array([*_GRID, *_LADDER])


def seed(problem: Problem) -> Priced:
    """Return the cheapest policy visited. Its cost is infinite if none was feasible."""
    box = problem.box

    @fused
    def visit(best: Priced, place: Array) -> tuple[Priced, None]:
        on_grid = rate_at(box.rate, place[1]), share_at(box.share, place[2])
        rate, share = select(jnp.isnan(place[1]), best.policy[2:], on_grid)
        share = problem.allowed_share(rate, share)
        shipments = box.shipments.clip(place[0])
        curves = problem.curves(shipments, rate, share)
        lot = best_lot(curves[0], problem.lots_at(rate), problem.freight, problem.demand)[0]
        priced = price(problem, Policy(shipments, lot, rate, share), curves)
        ties = (priced.cost == best.cost) & (priced.cost < jnp.inf) & (lot < box.lot.high)
        return select((priced.cost < best.cost) | ties, priced, best), None

    corner = Policy(box.shipments.low, box.lot.high, box.rate.high, box.share.high)
    none = Priced(jnp.full_like(problem.demand, jnp.inf), jnp.zeros_like(problem.demand), corner)
    return jax.lax.scan(visit, none, _VISITS)[0]
