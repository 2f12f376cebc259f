"""First- and second-order conditions at an optimum: which limits hold it, and at what price."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jelsjax.analysis.expansion import CONSTRAINTS, Expansion, expand
from jelsjax.analysis.matrices import wide_pseudo_inverse
from jelsjax.scenarios.cells import Results, column, policy_of, scenario_columns
from jelsjax.scenarios.inputs import Values
from jelsjax.solver.batch import padded
from jelsjax.vocabulary.results import LIMITS

#: The limits that have a shadow price. A bound on a whole number has none.
PRICED_LIMITS = [name for name in LIMITS if name != "max_shipments"]

#: For q, p and ζ, the limits that can hold it from below and from above. The first that it touches does.
HOLDERS = (
    (("lot_min", "full_trucks"), ("lot_max", "full_trucks")),
    (("rate_margin", "rate_min"), ("rate_max",)),
    (("green_share_min",), ("green_share_max",)),
)

_BLOCK = 4096


class Conditions(NamedTuple):
    """The conditions in each cell. Matrices are free of units: decisions are over `scales`, cost over `size`."""

    #: For each limit, whether it holds the optimum, and what one unit of it costs.
    holds: dict[str, np.ndarray]
    prices: dict[str, np.ndarray]
    #: Multipliers of the emission limit and the CONSTRAINTS, and whether each is active.
    multipliers: np.ndarray
    active: np.ndarray
    #: Which of (q, p, ζ) no limit holds.
    free: np.ndarray
    #: The largest violation of the first-order conditions, and the least curvature along the free directions.
    residual: np.ndarray
    curvature: np.ndarray
    #: Whether a small change of the inputs could change which limits hold.
    delicate: np.ndarray
    expansion: Expansion
    hessian: np.ndarray
    scales: np.ndarray
    size: np.ndarray


def conditions(values: Values, cycle: np.ndarray, solved: Results, device: Any = None) -> Conditions:
    """Examine solved cells. Every argument is a column."""
    policy = policy_of(solved)
    local = expand(padded(scenario_columns(values, cycle.shape)), policy, cycle, device=device)
    on = {name: solved[f"touches_{name}"] for name in PRICED_LIMITS}
    scales = np.column_stack([policy.lot_size, policy.production_rate, np.ones(len(cycle))])
    size = np.abs(solved["cost"]) - solved["cost_allowance_sales"] + np.finfo(float).tiny ** 0.25
    free = np.column_stack([~np.any([on[name] for name in below + above], axis=0) for below, above in HOLDERS])
    active = np.column_stack([on["penalty_limit"] | on["max_emissions"], *(on[name] for name in CONSTRAINTS)])

    # Multipliers by least squares along the free decisions, with each normal scaled to length 1.
    normals = local.gradients[:, 1:] * scales[:, None] * active[:, :, None]
    lengths = np.linalg.norm(normals, axis=2)
    lengths[lengths == 0] = 1
    normals = normals / lengths[:, :, None] * free[:, None]
    slope = local.gradients[:, 0] * scales / size[:, None]
    inverse = wide_pseudo_inverse(normals, 1e-10)
    scaled = -np.einsum("ci,cik->ck", slope * free, inverse)
    multipliers = scaled * size[:, None] / lengths
    pull = local.gradients[:, 0] + np.einsum("ck,cki->ci", multipliers, local.gradients[:, 1:])
    hessian = local.hessians[:, 0] + np.einsum("ck,ckij->cij", multipliers, local.hessians[:, 1:])
    hessian = hessian * scales[:, :, None] * scales[:, None] / size[:, None, None]

    holds = {"penalty_limit": on["penalty_limit"], "max_emissions": on["max_emissions"] & ~on["penalty_limit"]}
    prices = {name: multipliers[:, 0] * holds[name] for name in holds}
    for place, name in enumerate(CONSTRAINTS, start=1):
        holds[name], prices[name] = on[name], multipliers[:, place]
    # How firmly each limit holds: negative where it pulls the wrong way.
    firmness = [np.where(active[:, k], scaled[:, k], np.inf) for k in range(active.shape[1])]
    residual = np.abs(pull * scales * free).max(axis=1) / size
    for i, (below, above) in enumerate(HOLDERS):
        up = pull[:, i] + (local.freight_jump * on["full_trucks"] if i == 0 else 0)
        stops = [np.any([on[name] for name in side if name != "full_trucks"], axis=0) for side in (below, above)]
        margin = np.minimum(np.where(stops[0], np.inf, -pull[:, i]), np.where(stops[1], np.inf, up))
        firmness.append(np.where(free[:, i], np.inf, margin * scales[:, i] / size))
        taken = free[:, i]
        for side, pushed in ((below, pull[:, i] > 0), (above, pull[:, i] <= 0), (below + above, True)):
            for name in side:
                mine = on[name] & pushed & ~taken
                holds[name], taken = holds.get(name, False) | mine, taken | mine
        prices |= {name: np.abs(pull[:, i]) * holds[name] for name in below + above}

    # Curvature in the directions that keep every held decision and active constraint as it is.
    along = (np.eye(3) - inverse @ normals) * free[:, :, None] * free[:, None]
    directions = np.round(np.trace(along, axis1=1, axis2=2))
    stiff = 1 + np.abs(hessian).sum(axis=(1, 2), keepdims=True)
    curvature = np.linalg.eigvalsh(along @ hessian @ along + stiff * (np.eye(3) - along))[:, 0]
    curvature = np.where(directions > 0, curvature, np.inf)
    crowded = free.sum(axis=1) - directions < active.sum(axis=1)
    weakest = np.min(firmness, axis=0)
    delicate = crowded | (weakest < 1e-6) | (local.nearest_limit < 1e-4) | (curvature < 1e-9)
    residual = np.where(crowded, residual, np.maximum(residual, -weakest))
    return Conditions(
        holds, prices, multipliers, active, free, residual, curvature, delicate, local, hessian, scales, size
    )


def in_blocks(
    analyse: Callable[[Values, np.ndarray, Results], Results], values: Values, cycles: np.ndarray, solved: Results
) -> Results:
    """Analyse the cells that have a policy, a block of columns at a time. The others get NaN or False."""
    shape = solved["cost"].shape
    rows = np.flatnonzero(np.isfinite(solved["cost"]))
    flat = [{name: column(array, shape) for name, array in part.items()} for part in (values, solved)]
    cycles, results = column(cycles, shape), {}
    for block in np.array_split(rows, max(-(-len(rows) // _BLOCK), 1)):
        inputs, outputs = ({name: array[block] for name, array in part.items()} for part in flat)
        for name, array in analyse(inputs, cycles[block], outputs).items():
            if name not in results:
                results[name] = np.full(
                    (len(cycles), *array.shape[1:]), np.nan if array.dtype == float else 0, array.dtype
                )
            results[name][block] = array
    return {name: array.reshape(shape + array.shape[1:]) for name, array in results.items()}
