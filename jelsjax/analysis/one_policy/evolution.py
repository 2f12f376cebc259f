"""Search for the policy that serves some futures best, by differential evolution from the cells' own optima.

The objective has a cliff at every cell's penalty limits and a dip at every full truck, so the search uses no slopes. It
runs several islands at once, each begun at a different kind of policy, and gives more time to those that do best.
"""

from typing import NamedTuple

import numpy as np

from jelsjax.analysis.one_policy.futures import LOT, RATE, SHARE, SHIPMENTS, Futures

#: A policy's score for each cell in which it is not feasible. Any feasible policy scores less.
INFEASIBLE = 1e200

_POPULATION, _SEEDS = 20, 256

#: The islands that are kept, and the generations that they then have at most.
_STAGES = ((10, 10), (4, 20), (2, 100))


class Search(NamedTuple):
    """`worst` asks for the least worst regret, and otherwise the least mean. Scores within `precision` tie."""

    futures: Futures
    worst: bool
    box: np.ndarray
    precision: float
    random: np.random.Generator

    def scores(self, policies: np.ndarray) -> np.ndarray:
        return self.scores_of(self.futures.regrets(policies.reshape(-1, 4))).reshape(policies.shape[:-1])

    def scores_of(self, regrets: np.ndarray) -> np.ndarray:
        failed = np.isinf(regrets)
        regrets = np.where(failed, 0, regrets)
        score = regrets.max(axis=1) if self.worst else np.average(regrets, axis=1, weights=self.futures.weights)
        return np.where(failed.any(axis=1), INFEASIBLE * failed.sum(axis=1), score)

    def explore(self) -> np.ndarray:
        """The best policy of each of the best islands, the best first."""
        optima = self.futures.policies
        drawn = optima[self.random.integers(len(optima), size=_SEEDS)]
        # A policy for all may lie between the optima, or need a higher rate or a larger lot than any.
        anywhere = self._moved(drawn, np.ones((_SEEDS, 1)) / 2)
        # Some lie on the bounds, where a line may go unpaid.
        low, high = self.box[:, RATE:]
        anywhere[:, RATE:] = low + (high - low) * self.random.uniform(-0.2, 1.2, (_SEEDS, 2))
        seeds = self._allowed(np.vstack([np.unique(optima[:_SEEDS], axis=0), self._jumped(drawn), anywhere]))
        seeds = seeds[self.scores(seeds).argsort(kind="stable")]
        lines = np.digitize(seeds[:, SHARE], [np.nextafter(0, 1), 0.5, 1])
        kinds = np.column_stack([seeds[:, SHIPMENTS], np.log(seeds[:, LOT]) // 0.3, lines])
        leaders = seeds[np.sort(np.unique(kinds, axis=0, return_index=True)[1])]
        return self._evolved(leaders, _STAGES)

    def refine(self, policies: np.ndarray) -> np.ndarray:
        """Improve on policies that are known to be good."""
        return self._evolved(policies, _STAGES[-1:])

    def _evolved(self, leaders: np.ndarray, stages: tuple[tuple[int, int], ...]) -> np.ndarray:
        islands = np.repeat(leaders[: stages[0][0], None], _POPULATION, axis=1)
        islands[:, 1:] = self._allowed(self._jumped(islands[:, 1:]))
        scores = self.scores(islands)
        for kept, generations in stages:
            best = scores.min(axis=1).argsort(kind="stable")[:kept]
            islands, scores = islands[best], scores[best]
            for _ in range(generations):
                alive = np.flatnonzero((np.ptp(scores, axis=1) > self.precision) | (scores[:, 0] >= INFEASIBLE))
                if not alive.size:
                    break
                trials = self._allowed(self._bred(islands[alive], scores[alive]))
                tried = self.scores(trials)
                better = tried <= scores[alive]
                islands[alive] = np.where(better[..., None], trials, islands[alive])
                scores[alive] = np.minimum(tried, scores[alive])
        best = islands[np.arange(len(islands)), scores.argmin(axis=1)]
        return np.array([self._snapped(policy) for policy in best[scores.min(axis=1).argsort(kind="stable")]])

    def _snapped(self, policy: np.ndarray) -> np.ndarray:
        """Put each decision on its nearest bound, and the lot on the nearest whole trucks, where that is no worse."""
        trucks = np.ravel(self.futures.values["truck_capacity"])
        wholes = np.maximum(np.round(policy[LOT] / trucks), 1) * trucks
        for place, marks in ((LOT, wholes), (RATE, self.box[:, RATE]), (SHARE, self.box[:, SHARE])):
            both = np.array([policy, policy])
            both[0, place] = marks[np.abs(marks - policy[place]).argmin()]
            snapped, found = self.scores(both := self._allowed(both))
            policy = both[int(snapped > found + self.precision)]
        return policy

    def _bred(self, islands: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Step towards one of the island's best, and along the difference of two others. Now and then, jump."""
        island = np.arange(len(islands))[:, None]
        good = scores.argsort(axis=1, kind="stable")[island, self.random.integers(3, size=scores.shape)]
        one, other = self.random.integers(_POPULATION, size=(2, *scores.shape))
        pull, stride = self.random.uniform(0.4, 1, (2, *scores.shape, 1))
        trials = (
            islands
            + pull * (islands[island, good] - islands)
            + stride * (islands[island, one] - islands[island, other])
        )
        trials[..., LOT] = np.maximum(trials[..., LOT], islands[..., LOT] / 2)
        return np.where(self.random.random(pull.shape) < 0.1, self._jumped(islands[island, good]), trials)

    def _jumped(self, policies: np.ndarray) -> np.ndarray:
        return self._moved(policies, 10 ** self.random.uniform(-2.5, -0.3, (*policies.shape[:-1], 1)))

    def _moved(self, policies: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """Change some decisions by about `reach` of themselves, and take some lots to a whole number of trucks."""
        shape = policies.shape[:-1]
        steps = reach * self.random.normal(size=policies.shape) * (self.random.random(policies.shape) < 0.7)
        moved = policies * np.exp(steps)
        moved[..., SHARE] = policies[..., SHARE] + steps[..., SHARE]
        moved[..., SHIPMENTS] += self.random.choice([-1, 0, 1], shape, p=[0.1, 0.8, 0.1])
        truck = self.random.choice(np.ravel(self.futures.values["truck_capacity"]), shape)
        whole = np.maximum(np.round(moved[..., LOT] / truck), 1) * truck
        moved[..., LOT] = np.where(self.random.random(shape) < 0.4, whole, moved[..., LOT])
        return moved

    def _allowed(self, policies: np.ndarray) -> np.ndarray:
        allowed = policies.clip(*self.box)
        allowed[..., SHIPMENTS] = allowed[..., SHIPMENTS].round()
        return allowed
