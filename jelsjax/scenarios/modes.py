"""`production = "best"`: choose between the results of two production modes."""

import numpy as np

from jelsjax.vocabulary.results import Status

#: Costs this close, relatively, are a tie, which goes to the mode that pays for one line.
_TIE = 1e-12


def cheaper(kept: dict[str, np.ndarray], other: dict[str, np.ndarray], allowed: np.ndarray) -> dict[str, np.ndarray]:
    """Take the `other` mode where it is allowed and no dearer. `other_mode_cost` is the least of those passed over.

    A feasible policy beats one that is not. A mode with no best policy competes with its floor, so that another is
    called best only if that is proven.
    """
    (kept_fails, kept_cost), (other_fails, other_cost) = map(_rank, (kept, other))
    no_dearer = (other_cost < np.inf) & (other_cost <= kept_cost + _TIE * np.abs(kept_cost))
    wins = allowed & np.where(kept_fails == other_fails, no_dearer, kept_fails)
    results = {name: np.where(wins, other[name], kept[name]) for name in other}
    if "floor" in other:
        results["floor"] = np.fmin(kept["floor"], other["floor"])
    passed_over = np.where(wins, kept["cost"], other["cost"])
    return results | {"other_mode_cost": np.fmin(kept.get("other_mode_cost", np.inf), passed_over)}


def _rank(results: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    cost = np.where(np.isnan(results["cost"]), results.get("floor", np.inf), results["cost"])
    return results["status"] == Status.infeasible, np.where(np.isnan(cost), np.inf, cost)
