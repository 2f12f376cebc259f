"""How the optimum moves with each input: the envelope theorem for the cost, implicit functions for the rest."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.chain_rule import totals
from jelsjax.analysis.expansion import LEVELS, smooth_inputs, unit_slopes, weighted_slopes
from jelsjax.analysis.matrices import pseudo_inverse
from jelsjax.analysis.optimality import HOLDERS, PRICED_LIMITS, Conditions, conditions, in_blocks
from jelsjax.files.tables import TableSource
from jelsjax.files.text import PathLike
from jelsjax.running.options import Run
from jelsjax.running.run import run_study
from jelsjax.running.work import Computation, Variable, result_variables
from jelsjax.scenarios.cells import Results, cycle_codes, in_used_mode, policy_of, scenario_columns, solve_cells
from jelsjax.scenarios.inputs import Values, merge
from jelsjax.scenarios.links import Links
from jelsjax.solver.problem import Priced
from jelsjax.solver.runner_up import runner_up
from jelsjax.studies.loading import Section, StudySource, load_cells, study_keywords
from jelsjax.vocabulary.errors import InputError, choose
from jelsjax.vocabulary.keywords import DEFAULT_WAIT, documented
from jelsjax.vocabulary.parameters import INPUTS, is_input
from jelsjax.vocabulary.results import gross_cost

OUTPUTS = ["cost", "emissions", "lot_size", "production_rate", "green_share"]

#: A runner-up is sought up to the first share of the cost, and flagged below the second.
WIDEST_MARGIN, NEAR_MARGIN = 0.01, 1e-4

_OWN_VARIABLES = {
    "derivative": Variable({"long_name": "derivative", "units": "output/parameter"}, dims=("output", "parameter")),
    "elasticity": Variable({"long_name": "elasticity", "units": "1"}, dims=("output", "parameter")),
    "shadow_price": Variable(
        {"long_name": "cost saved by one more unit of a limit", "units": "money/time/limit"}, dims=("limit",)
    ),
    "active": Variable({"long_name": "the limit holds the optimum", "units": "1"}, "bool", ("limit",)),
    "switch_margin": Variable({"long_name": "extra cost of the runner-up, up to 0.01", "units": "1"}),
    "near_switch": Variable({"long_name": "the optimum is about to switch", "units": "1"}, "bool"),
}


@documented
def sensitivity(
    study: StudySource = None,
    output: PathLike | None = None,
    *,
    wrt: Sequence[str] | None = None,
    title: str | None = None,
    preset: str | None = None,
    parameters: Section = None,
    linked: Section = None,
    units: Section = None,
    grid: Section = None,
    sample: Section = None,
    table: TableSource | None = None,
    together: Section = None,
    one_at_a_time: Section = None,
    cycle: str | Sequence[str] | None = None,
    cycles: str | Sequence[str] | None = None,
    method: str | None = None,
    gap: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    device: str | None = None,
    threads: int | None = None,
    wait: float = DEFAULT_WAIT,
    progress: bool | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Differentiate the optimum of a scenario, or of every cell of a study or result, in each parameter θ.

    The cost's derivative is ∂L/∂θ, for the Lagrangian L at the optimum. Those of the decisions come from the
    optimality conditions. They hold while the same limits bind. Each includes θ's effect through every link, and a
    linked parameter's own is that of adding to its formula.

    Parameters
    ----------
    study
        A scenario, a preset's name, a study, a table or an earlier result. By default Example 1.
    wrt
        The parameters to differentiate in. By default all that vary smoothly.
    method
        Only "exact" has derivatives. Give it to override the method of a study or result.

    Returns
    -------
    xarray.Dataset
        `derivative` and `elasticity` over `output` and `parameter`, and `shadow_price` and `active` over `limit`.
        `near_switch` flags cells where the limits that bind are about to change, or where a policy with other
        shipments, trucks or penalties costs less than 0.01% more; `switch_margin` is that share.

    Examples
    --------
    >>> slopes = jelsjax.sensitivity(cycle="first", wrt=["order_cost"])
    >>> round(slopes["derivative"].sel(output="cost").item(), 4)  # d/q = 1000/900
    1.1111
    """
    arguments = locals()
    loaded, run = load_cells(study, **study_keywords(arguments)), Run.of(arguments)
    if loaded.method != "exact":
        raise InputError('derivatives are those of the true optimum: pass method="exact" (--method exact).')
    varied = [name for axis in loaded.axes for name in axis.part(slice(0)).coords if is_input(name)]
    smooth = {*smooth_inputs(merge(loaded.base, dict.fromkeys([*varied, *loaded.links.parts], 0))), "carbon_tax"}
    known = [*(name for name in INPUTS if name in smooth), *sorted(smooth - INPUTS.keys())]
    names = list(
        dict.fromkeys(
            choose("smooth parameter", name, known) for name in np.ravel(known if wrt is None else wrt).tolist()
        )
    )
    computation = Computation(
        "sensitivity",
        functools.partial(differentiate_cells, names=names, links=loaded.links, gap=loaded.gap),
        result_variables(*OUTPUTS, "shipments", "trucks", "penalty_band", "status", "reason")
        | _OWN_VARIABLES
        | result_variables("production_used"),
        coords={"output": OUTPUTS, "parameter": names, "limit": PRICED_LIMITS},
        chosen=("parameter",) * (wrt is not None),
    )
    return run_study(loaded, computation, run)


def differentiate_cells(
    values: Values, cycles: Any, *, names: list[str], links: Links, gap: float, device: Any = None
) -> Results:
    values, cycles = merge(values), cycle_codes(cycles)
    solved = solve_cells(values, cycles, gap=gap, device=device)
    differentiate = functools.partial(_differentiate, names, links, device)
    return solved | in_blocks(differentiate, in_used_mode(values, solved), cycles, solved)


def _differentiate(
    names: list[str], links: Links, device: Any, values: Values, cycle: np.ndarray, solved: Results
) -> Results:
    held = conditions(values, cycle, solved, device)
    inputs = smooth_inputs(values)
    # The derivatives are linear in the slopes, so unit slopes give the weight of each.
    weights = _total_derivatives(held, *unit_slopes(len(cycle)))
    derivative = weighted_slopes(values, policy_of(solved), cycle, weights, device)
    total = totals(derivative, inputs, names, values, links)
    outputs = np.column_stack([solved[name] for name in OUTPUTS])[:, :, None]
    elasticity = np.divide(total.in_proportion, np.where(outputs == 0, np.nan, np.abs(outputs)))

    gross = gross_cost(solved)
    best = Priced(solved["cost"], solved["emissions"], policy_of(solved))
    second = runner_up(scenario_columns(values, cycle.shape), cycle, best, best.cost + WIDEST_MARGIN * gross, device)
    second = np.minimum(second, solved.get("other_mode_cost", np.inf))
    margin = np.divide(second - best.cost, gross, where=gross > 0, out=np.zeros_like(gross)).clip(0, WIDEST_MARGIN)
    return {
        "derivative": total.for_a_unit + 0.0,
        "elasticity": elasticity + 0.0,
        "shadow_price": np.column_stack([held.prices[name] for name in PRICED_LIMITS]) + 0.0,
        "active": np.column_stack([held.holds[name] for name in PRICED_LIMITS]),
        "switch_margin": margin,
        "near_switch": held.delicate | total.tied | (margin < NEAR_MARGIN),
    }


def _total_derivatives(held: Conditions, terms: np.ndarray, gradients: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Differentiate the optimality conditions. Returns an array over (cell, output, input)."""

    def level_slope(names: Sequence[str]) -> np.ndarray:
        return np.sum([held.holds[name][:, None] * levels[:, LEVELS.index(name)] for name in set(names)], axis=0)

    scales, free, local = held.scales[:, :, None], held.free[:, :, None], held.expansion.gradients
    # A held decision follows its limit. The free ones move to keep the active constraints and the balance of costs.
    forced = np.stack([level_slope(below + above) for below, above in HOLDERS], axis=1)
    drift = terms[:, 1:] + local[:, 1:] @ forced
    drift[:, 0] -= level_slope(("penalty_limit", "max_emissions"))
    drift *= held.active[:, :, None]
    tilt = gradients[:, 0] + np.einsum("ck,ckip->cip", held.multipliers, gradients[:, 1:])
    tilt = (tilt * scales / held.size[:, None, None] + held.hessian @ (forced / scales)) * free

    normals = local[:, 1:] * held.scales[:, None] * held.free[:, None] * held.active[:, :, None]
    lengths = np.linalg.norm(normals, axis=2, keepdims=True)
    lengths[lengths == 0] = 1
    normals = normals / lengths
    matrix = np.block(
        [[held.hessian * free * free.mT, normals.mT], [normals, np.zeros((len(normals), *normals.shape[1:2] * 2))]]
    )
    step = -pseudo_inverse(matrix, 1e-13) @ np.concatenate([tilt, drift / lengths], axis=1)
    decisions = forced + step[:, :3] * scales * free

    cost = terms[:, :1] + local[:, :1] @ forced + held.multipliers[:, None] @ drift
    return np.concatenate([cost, terms[:, 1:2] + local[:, 1:2] @ decisions, decisions], axis=1)
