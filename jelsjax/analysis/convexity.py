"""Where S, the smooth part of the cost, is convex in the four decisions."""

import jax
import jax.numpy as jnp
import numpy as np

from jelsjax.kernels.kernel import Kernel
from jelsjax.model.pricing import smooth_cost
from jelsjax.model.types import Policy, Scenario
from jelsjax.scenarios.cells import Results, column, cycle_codes, in_used_mode, policy_of, scenario_columns
from jelsjax.scenarios.inputs import Values
from jelsjax.solver.batch import padded
from jelsjax.vocabulary.parameters import Real

#: A Hessian is positive definite if its least eigenvalue, free of units, is above this.
DEFINITE = 1e-12

CONVEXITY_ATTRS = {
    "convex": {"long_name": "the Hessian of S is positive definite", "units": "1"},
    "least_eigenvalue": {"long_name": "least eigenvalue of the Hessian of S, free of units", "units": "1"},
}


def _scaled_hessians(scenario: Scenario, policy: Policy, cycle: Real) -> jax.Array:
    """The Hessian of S for relative changes of λ, q and p and a plain change of ζ, as a share of S."""

    def one(s: Scenario, x: jax.Array, cycle: Real) -> jax.Array:
        def cost(x: jax.Array) -> Real:
            return smooth_cost(s, Policy(*x), cycle)

        scales = x.at[3].set(1.0)
        return jax.hessian(cost)(x) * jnp.outer(scales, scales) / jnp.maximum(jnp.abs(cost(x)), 1e-300)

    return jax.vmap(one)(scenario, jnp.stack(policy, axis=1), cycle)


_SCALED_HESSIANS = Kernel(_scaled_hessians, size=512)


def convexity(values: Values, cycle: str, results: Results) -> Results:
    """Test the Hessian at the policy of each cell that has a cost. λ is continuous here, as in Appendix B."""
    shape, least = results["cost"].shape, np.full(results["cost"].size, np.nan)
    if (rows := np.isfinite(results["cost"]).ravel()).any():
        scenario = scenario_columns(in_used_mode(values, results), shape, rows)
        policy = Policy(*(column(decision, shape)[rows] for decision in policy_of(results)))
        hessians = _SCALED_HESSIANS(padded(scenario), policy, column(cycle_codes(cycle), shape)[rows])
        least[rows] = np.linalg.eigvalsh(hessians)[:, 0]
    return {"convex": least.reshape(shape) > DEFINITE, "least_eigenvalue": least.reshape(shape)}
