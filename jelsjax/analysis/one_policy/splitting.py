"""A lower bound on the regret of any one policy, by splitting the policies into boxes.

Within a box, no single policy can do better in a cell than that cell's own best in the box, which the solver bounds
from below. The mean or the greatest of those bounds therefore holds for the box, and the least over all boxes for
every policy. A box in which some cell has no feasible policy is ruled out. The lowest boxes are cut where the cells'
choices differ most, which forces them to agree more.
"""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jelsjax.analysis.one_policy.contest import Contest
from jelsjax.analysis.one_policy.evolution import INFEASIBLE
from jelsjax.analysis.one_policy.futures import LOT, RATE, SHARE, SHIPMENTS, Futures
from jelsjax.model.types import Policy
from jelsjax.scenarios.cells import policy_of, solve_cells
from jelsjax.vocabulary.parameters import ALIASES
from jelsjax.vocabulary.results import Status

#: The effort that is spent on one bound.
MOST_SOLVES, _MOST_ROUNDS, _BOXES_A_ROUND = 2**17, 60, 64

#: The most cells by which a greatest regret is bounded, and how many of the lowest boxes get to propose policies.
_MOST_WITNESSES, _PROPOSING = 24, 6

#: How much a difference in each decision's logarithm, or in the share itself, counts towards cutting there.
_URGENCY = np.array([100.0, 1.0, 1.0, 1.0])


class Choices(NamedTuple):
    """What some cells would choose within each of some boxes."""

    #: The sum and the greatest of the lower bounds on their regrets.
    total: np.ndarray
    greatest: np.ndarray
    #: The least and the greatest value that any of them gives each decision.
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def within(cls, boxes: np.ndarray, gap: float, futures: Futures, device: Any = None) -> "Choices":
        """The boxes lie within every cell's own bounds, so they can take their place."""
        ends = {
            bound: boxes[:, end, place, None]
            for place, name in enumerate(Policy._fields)
            for end, bound in enumerate(ALIASES[name])
        }
        solved = solve_cells({**futures.values, **ends}, np.full(futures.size, futures.cycle), gap=gap, device=device)
        floors = np.nan_to_num(solved["lower_bound"] - futures.optimum, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        empty = (solved["status"] == Status.infeasible).any(axis=1)
        policies = np.stack(policy_of(solved), axis=-1)
        return cls(
            np.where(empty, np.inf, floors.sum(axis=1)),
            np.where(empty, np.inf, floors.max(axis=1)),
            np.fmin.reduce(policies, axis=1),
            np.fmax.reduce(policies, axis=1),
        )

    @classmethod
    def of_all(cls, parts: Iterable["Choices"]) -> "Choices":
        def both(a: Choices, b: Choices) -> Choices:
            greatest = np.maximum(a.greatest, b.greatest)
            total = np.add(a.total, b.total, out=np.full_like(greatest, np.inf), where=greatest < np.inf)
            return cls(total, greatest, np.fmin(a.low, b.low), np.fmax(a.high, b.high))

        return functools.reduce(both, parts)


class Box(NamedTuple):
    """Policies from one row of `ends` to the other, none of which has a regret below `floor`."""

    floor: float
    ends: np.ndarray
    #: The least and the greatest of the cells' own choices within it, as two rows.
    chosen: np.ndarray

    def proposals(self) -> np.ndarray:
        """Policies worth trying: the ends and the middle of the choices, and that with the highest rate and lot."""
        middle = self.chosen.mean(axis=0)
        middle[SHIPMENTS] = np.floor(middle[SHIPMENTS])
        safe = middle.copy()
        safe[[LOT, RATE]] = self.chosen[1, [LOT, RATE]]
        return np.array([*self.chosen, middle, safe])

    def halves(self) -> list[np.ndarray]:
        """Where the cells agree there is nothing to cut, and the box is bounded again, perhaps by further cells."""
        low, high = self.chosen
        spread = _URGENCY * np.append(np.log(high[:SHARE] / low[:SHARE]), high[SHARE] - low[SHARE])
        if not spread.max() > 1e-12:
            return [self.ends]
        place = int(spread.argmax())
        cut = (low[place] + high[place]) / 2
        lower, upper = self.ends.copy(), self.ends.copy()
        lower[1, place], upper[0, place] = (cut // 1, cut // 1 + 1) if place == SHIPMENTS else (cut, cut)
        return [lower, upper]


def lower_bound(contest: Contest, gap: float) -> float:
    """Cut boxes until the bound is within a gap of the best policy, which their proposals may improve.

    While no feasible policy is known, it only rules boxes out, until one is known, or the bound is infinite.
    """
    futures, seeking = contest.futures, contest.policy is None
    least = 0.0 if contest.search.worst else futures.mean("lower_bound") - futures.mean("cost")
    # Any few of the cells bound the greatest regret, and can rule a box out. A mean needs them all.
    witnesses = _first_witnesses(contest) if contest.search.worst or seeking else []
    boxes: list[Box] = []
    waiting, solves = [(least, futures.box)], 0
    floor = least
    for _ in range(_MOST_ROUNDS):
        floors, ends = map(np.array, zip(*waiting, strict=True))
        # Solving a thin box closely is slow, and pays only once the bound is near.
        solver_gap = np.clip((contest.regret - floor) / futures.mean("gross_cost") / 50, contest.gap, 1e-3)
        bounds, chosen = _bounds(contest, ends, witnesses, float(solver_gap))
        if seeking:
            bounds = np.where(bounds == np.inf, np.inf, least)
        new = sorted(map(Box, np.maximum(floors, bounds), ends, chosen), key=lambda box: box.floor)
        boxes = sorted(boxes + new, key=lambda box: box.floor)
        hopeful = [box for box in new[:_PROPOSING] if box.floor < contest.regret and np.isfinite(box.chosen).all()]
        if hopeful:
            regrets = contest.consider(np.vstack([box.proposals() for box in hopeful]))
            witnesses = witnesses and _with_hardest(witnesses, regrets.reshape(len(hopeful), -1, regrets.shape[1]))

        cells = len(witnesses) or futures.size
        solves += cells * len(new)
        room = min(_BOXES_A_ROUND, max(MOST_SOLVES // (32 * cells), 1), (MOST_SOLVES - solves) // (2 * cells))
        target = np.inf if seeking else contest.regret - contest.tolerance(gap)
        count = min(room, sum(box.floor < target for box in boxes))
        floor = float(boxes[0].floor)
        if count <= 0 or (seeking and contest.policy is not None):
            break
        waiting, boxes = [(box.floor, half) for box in boxes[:count] for half in box.halves()], boxes[count:]
    return floor


def _bounds(contest: Contest, ends: np.ndarray, witnesses: list[int], gap: float) -> tuple[np.ndarray, np.ndarray]:
    """Each box's bound, from the witnesses or else from every cell, and the span of their choices in it."""
    choose = functools.partial(Choices.within, ends, gap)
    found = (
        choose(contest.search.futures.take(witnesses)) if witnesses else Choices.of_all(contest.futures.each(choose))
    )
    return found.greatest if witnesses else found.total / contest.futures.size, np.stack(
        [found.low, found.high], axis=1
    )


def _first_witnesses(contest: Contest) -> list[int]:
    """The cells that suffer most from the best policy, and from some cells' own."""
    futures = contest.search.futures
    policies = np.vstack([*([] if contest.policy is None else [contest.policy]), futures.policies[:_PROPOSING]])
    return _with_hardest([], futures.regrets(policies.clip(*contest.search.box))[:, None])


def _with_hardest(witnesses: list[int], regrets: np.ndarray) -> list[int]:
    """Add the cell that each box's proposals, over (box, proposal, cell), serve worst, at best and at worst.

    The first is likely to suffer throughout the box. Of several cells that they fail, it is the one that most fail.
    """
    failed = np.isinf(regrets)
    regrets = np.where(failed, INFEASIBLE * failed.sum(axis=(0, 1)), regrets)
    hardest = np.concatenate([regrets.min(axis=1).argmax(axis=1), regrets.max(axis=1).argmax(axis=1)])
    return list(dict.fromkeys([*hardest.tolist(), *witnesses]))[:_MOST_WITNESSES]
