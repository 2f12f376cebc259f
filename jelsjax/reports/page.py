"""Lay a report out: each cycle's findings first, then further figures, and the bookkeeping last."""

import functools
import math
from collections.abc import Callable, Iterator
from html import escape
from importlib import resources
from string import Template

import numpy as np
import xarray as xr

from jelsjax.analysis.calibrate import measurements_of
from jelsjax.analysis.overview.survey import Survey, by_cycle, solved
from jelsjax.analysis.summary import summarise
from jelsjax.plots.views import cell_dims, is_numeric
from jelsjax.reports import analysis_sections, bookkeeping, comparison_sections, scenario_sections, study_sections
from jelsjax.reports.comparison_sections import joint_cells
from jelsjax.reports.markup import Findings, section, tag, usual_figure
from jelsjax.reports.phrasing import CYCLE_NAMES, Phrasing, capital, counted, noun, sentences, some
from jelsjax.results.agreement import SPOT_CHECK, disagreement
from jelsjax.results.contents import is_whole
from jelsjax.results.datasets import is_complete
from jelsjax.running.uncovered import uncovered_notices
from jelsjax.vocabulary.errors import log
from jelsjax.vocabulary.formatting import listed

#: Gives the findings in one cycle's part of a result.
Writer = Callable[[xr.Dataset, str, Phrasing], Findings]


#: For each kind of result: the title of a page that the user gave none, and what writes a cycle's findings.
_KINDS: dict[str, tuple[str, Writer]] = {
    "sweep": ("What the study found", study_sections.of_sweep),
    "solve": ("The best policy", study_sections.of_sweep),
    "evaluate": ("What the policy costs", functools.partial(study_sections.of_sweep, solve_again=False)),
    "regret": ("What keeping to one policy costs", comparison_sections.of_regret),
    "coordinate": ("Deciding together, or the buyer alone", comparison_sections.of_coordination),
    "sensitivity": ("What small changes do", analysis_sections.of_sensitivity),
    "sobol": ("Where the variation comes from", analysis_sections.of_sobol),
    "explain": ("Where it happens", analysis_sections.of_rules),
    "frontier": ("Cost against emissions", scenario_sections.of_frontier),
    "switches": ("Switch points", scenario_sections.of_switches),
    "surface": ("The cost landscape", scenario_sections.of_surface),
    "verify": ("The checks of Appendix B", scenario_sections.of_checks),
}

#: The same for results that are not divided by kind of cycle.
_UNDIVIDED: dict[str, tuple[str, Callable[[xr.Dataset, Phrasing], Findings]]] = {
    "plan": ("A plan over several cycles", scenario_sections.of_plan),
    "calibrate": ("Curves fitted to measurements", scenario_sections.of_calibration),
    "reproduce": ("The numbers of Alamri (2023)", scenario_sections.of_reproduction),
}

#: The variables and dimensions that a kind's findings rest on, and that a user may have dropped.
_NEEDED = {
    "sobol": "first_order first_order_confidence total note",
    "explain": "share cells note joint_coverage joint_precision point_holds",
    "frontier": "status cost emissions abatement_cost least_emissions",
    "switches": "switch point in_cycle value quantity before after mode_cost",
    "verify": "status cost passed convex paper_conditions_hold",
    "plan": "cycle event cost shipments lot_size production_rate green_share start end production_start overlaps "
    "cycle_cost cycle_emissions",
    "calibrate": "curve parameter measurement standard_error at_bound least_rate greatest_rate distinct_rates scatter",
}

#: The most cells whose costs are drawn part by part, and the most values along each side of a further map.
_MOST_STACKED, _MOST_MAPPED = 100, 200

_HEADINGS = {
    "subsequent": "Later cycles, once production is running",
    "first": "The first cycle, which starts with no stock",
}


def page_of(result: xr.Dataset) -> str:
    kind, say = result.attrs["jelsjax_kind"], Phrasing(result)
    fault = "" if is_whole(result) else disagreement(result, most_cells=SPOT_CHECK)
    warnings = [f"The base scenario is not shown, because {fault}"] * bool(fault)
    warnings += ["This run is not finished. Every figure covers the computed cells alone."] * (not is_complete(result))
    if fault:
        log.warning("%s", warnings[0])
    elif "status" in result and kind != "surface":
        warnings += uncovered_notices(result)
    title, scope, findings = (_KINDS | _UNDIVIDED)[kind][0], "", []
    if lost := [name for name in _NEEDED.get(kind, "").split() if name not in (*result.data_vars, *result.dims)]:
        warnings.append(f"No findings are given, because this part of a result lacks {some(lost)}.")
    elif kind in _UNDIVIDED:
        findings = [section("", _UNDIVIDED[kind][1](result, say))]
    else:
        write = _KINDS[kind][1]
        write = functools.partial(write, solve_again=False) if fault and write is study_sections.of_sweep else write
        cycles = by_cycle(result)
        scope = "" if kind == "surface" or "status" not in result else _scope(result, cycles, say)
        findings = [
            section(_HEADINGS.get(name, capital(CYCLE_NAMES.get(name, ""))), write(part, name, say))
            for name, part in cycles.items()
        ]
    figures = "".join(_further_figures(result)) if kind == "sweep" else ""
    body = [
        tag("p", scope, "scope"),
        *(tag("p", text, "warning") for text in warnings),
        *findings,
        tag("h2", "More figures") + figures if figures else "",
        f'<div class="books">{"".join(_books(result, with_base=not fault))}</div>',
    ]
    template = Template((resources.files("jelsjax.reports") / "page.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=escape(str(result.attrs.get("title") or title)),
        version=escape(str(result.attrs["jelsjax_version"])),
        body="\n".join(filter(None, body)),
    )


def _scope(result: xr.Dataset, cycles: dict[str, xr.Dataset], say: Phrasing) -> str:
    """What the findings are about, and how the cycles differ."""
    lead, *others = cycles
    survey = Survey(joint_cells(cycles[lead] if "cycle" in result.dims else result))
    changed = result["varied"].to_numpy().tolist() if survey.design == "cases" else survey.inputs
    varied = some([noun(name) for name in dict.fromkeys(changed) if name != "base"])
    varied = f"{counted(survey.size, 'scenario')}{f', which differ in {varied}' * bool(varied)}."
    modes = f"Each takes the cheapest of {len(survey.modes)} production modes." * bool(survey.modes)
    names = [CYCLE_NAMES.get(name, name) for name in others]
    below = f"Findings for {listed(names)} are further down." * bool(others)
    is_paired = "cycle" in result.dims and "cost" in result and result.attrs["jelsjax_kind"] in ("sweep", "solve")
    gap = _cost_gap(survey, Survey(cycles[others[0]]), say) if others and is_paired else ""
    gap = f"In {names[0]} the cost is {gap} than in {CYCLE_NAMES.get(lead, lead)}." * bool(gap) if others else ""
    is_study = survey.size > 1 and result.attrs["jelsjax_kind"] != "frontier"
    return sentences(sentences(varied, modes) * is_study, gap, below)


def _cost_gap(one: Survey, other: Survey, say: Phrasing) -> str:
    """How much more the other cycle costs, scenario by scenario."""
    least, most = np.inf, -np.inf
    for ours, theirs in (
        zip(one.blocks(["cost"]), other.blocks(["cost"]), strict=True) if one.sizes == other.sizes else ()
    ):
        gaps = solved(theirs, "cost") - solved(ours, "cost")
        least, most = np.fmin.reduce(gaps, initial=least), np.fmax.reduce(gaps, initial=most)
    if least > most or least == most == 0:
        return ""
    if least < 0 < most:
        return f"from {say.amount('cost', -least)} lower to {say.amount('cost', most)} higher"
    return f"{say.amount('cost', *sorted([abs(least), abs(most)]))} {'higher' if most > 0 else 'lower'}"


def _further_figures(result: xr.Dataset) -> Iterator[str]:
    dims = cell_dims(result)
    long = [d for d in dims if is_numeric(result, d) and result.sizes[d] >= 6 and d not in ("row", "case", "sample")]
    if len(long) >= 2 and "shipments" in result.data_vars:
        thinned = result.isel({dim: slice(None, None, math.ceil(result.sizes[dim] / _MOST_MAPPED)) for dim in long})
        yield usual_figure(thinned, "Shipments a batch, and trucks a shipment.", kind="regime")
    is_varied = bool(set(dims) - {"cycle"})
    if is_varied and "cost_setup" in result and "sample" not in dims and result["status"].size <= _MOST_STACKED:
        along = {"x": "varied"} if "case" in dims and "varied" in result.coords else {}
        yield usual_figure(result, "Where the money goes.", kind="parts", **along)


def _books(result: xr.Dataset, with_base: bool) -> Iterator[str]:
    kind = result.attrs["jelsjax_kind"]
    if "status" not in result:
        yield bookkeeping.listing(measurements_of(result) if kind == "calibrate" else result)
    elif kind not in ("plan", "surface"):
        yield bookkeeping.ranges(joint_cells(result))
    if kind != "calibrate":
        yield bookkeeping.what_was_run(result, with_base)
    if "status" in result:
        yield bookkeeping.how_it_ended(result, summarise(result))
