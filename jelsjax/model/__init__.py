"""Alamri's (2023) model as pure JAX functions of one scenario and one policy.

Every function here computes in float64. To `jit`, `vmap` or differentiate one, do so inside
`with jax.enable_x64():`. A cycle is "first", "subsequent" or "classical", or its position in that list.
"""

from jelsjax.model.constraints import is_feasible
from jelsjax.model.pricing import breakdown, cost, emissions, smooth_cost
from jelsjax.model.types import Policy, Scenario
from jelsjax.vocabulary.keywords import documented

__all__ = ["Policy", "Scenario", "breakdown", "cost", "emissions", "is_feasible", "smooth_cost"]

_ARGUMENTS = {
    "scenario": "A Scenario, as from `jelsjax.scenario`.",
    "policy": "A Policy, or any four numbers (λ, q, p, ζ).",
    "cycle": "The name of a cycle, or its code.",
}
for _function in (breakdown, cost, emissions, is_feasible, smooth_cost):
    documented(_function, _ARGUMENTS)
