"""Alamri's (2023) model as pure JAX functions of one scenario and one policy.

Every function here computes in float64. To `jit`, `vmap` or differentiate one, do so inside
`with jax.enable_x64():`. A cycle is "first", "subsequent" or "classical", or its position in that list.
"""

from jelsjax.model.constraints import is_feasible
from jelsjax.model.pricing import breakdown, cost, emissions, smooth_cost
from jelsjax.model.types import Policy, Scenario

__all__ = ["Policy", "Scenario", "breakdown", "cost", "emissions", "is_feasible", "smooth_cost"]
