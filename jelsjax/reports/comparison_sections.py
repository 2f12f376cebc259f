"""The findings of the analyses that compare two policies, `regret` and `coordinate`, for one cycle."""

import json
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.overview.influence import influence
from jelsjax.analysis.overview.policy_changes import policy_changes
from jelsjax.analysis.overview.survey import Survey, solved
from jelsjax.analysis.summary import Summary, summarise
from jelsjax.analysis.verdict import scenarios_of, side_by_side, verdict
from jelsjax.reports import markup
from jelsjax.reports.markup import Answer, Findings, usual_figure
from jelsjax.reports.phrasing import Phrasing, capital, counted, percent, sentences
from jelsjax.reports.study_answers import change_sentences, matters_most, no_policy
from jelsjax.reports.study_figure import study_figure
from jelsjax.vocabulary.parameters import DECISIONS, DEFAULT_GAP

_OBJECTIVES = {"mean": "mean cost", "worst": "worst regret"}


def of_regret(cells: xr.Dataset, cycle: str, say: Phrasing) -> Findings:
    policy, survey, summary = _the_policy(cells, cycle, say), Survey(cells, ["regret"]), summarise(cells)
    if not summary.solved:
        return Findings([policy, None if "found" in cells.attrs else no_policy(summary)])
    if not (span := summary.span("regret")):
        return Findings([policy])
    changes = policy_changes(survey, ("existence",))
    fails = next(iter(changes.changes), None)
    where = Answer("Where it fails", *change_sentences(fails, changes.kinds["existence"], say)) if fails else None
    relative = summary.span("relative_regret")
    if not span[2] or (relative and relative[2] <= DEFAULT_GAP):
        none = Answer("What keeping to it costs", "Nothing: wherever it is feasible, no policy is cheaper.")
        return Findings([policy, none, where])
    drivers = influence(survey, "regret")
    lead = [policy, _loss(survey, summary, span, say), where, matters_most(drivers, "regret", say)]
    return Findings(lead, study_figure(survey, "regret", drivers, fails, say))


def _the_policy(cells: xr.Dataset, cycle: str, say: Phrasing) -> Answer | None:
    objective = _OBJECTIVES.get(cells.attrs.get("best", ""), "")
    question = f"The one policy with the least {objective}" if objective else "The fixed policy"
    found, policy = (json.loads(cells.attrs.get(name, "{}")).get(cycle) for name in ("found", "policy"))
    if found and found["note"]:
        return Answer(question, capital(found["note"]))
    if not policy:
        return None
    does = say.policy(dict(zip(DECISIONS, policy, strict=True)))
    return Answer(question, f"{capital(does)}.", _proof(found, objective, say) if found else "")


def _proof(found: dict[str, Any], objective: str, say: Phrasing) -> str:
    value = f"Over {counted(found['cells'], 'scenario')}, its {objective} is {say.amount('cost', found['objective'])}."
    if found["status"] == "optimal":
        return f"{value} It is proven that no policy does better."
    room = say.amount("cost", found["objective"] - found["lower_bound"])
    return f"{value} It is the best that was found, and no policy beats it by more than {room}."


def _loss(survey: Survey, summary: Summary, span: tuple[float, float, float], say: Phrasing) -> Answer:
    _, mean, most = (say.amount("regret", value) for value in span)
    relative = summary.span("relative_regret")
    share = f"That is {percent(relative[1])} of the best one's cost before allowance sales." if relative else ""
    if survey.design == "single":
        return Answer("What keeping to it costs", f"It costs {mean} more than the best policy.", share)
    scope = " where it is feasible" * (summary.solved < summary.counts.total())
    headline = f"On average{scope}, it costs {mean} more than each scenario's own best policy."
    worst = f"The worst is {most}, with {_greatest_at(survey, 'regret', say)}."
    return Answer("What keeping to it costs", headline, sentences(share, worst))


def _greatest_at(survey: Survey, name: str, say: Phrasing) -> str:
    peaks = []
    for block in survey.blocks([name]):
        values = np.nan_to_num(solved(block, name), nan=-np.inf)
        peaks.append((values.max(), int(block["index"][values.argmax()])))
    return say.place(survey.place(max(peaks)[1]))


def joint_cells(result: xr.Dataset) -> xr.Dataset:
    """Of `coordinate`'s two arrangements, the one that holds the comparison. Any other result stays whole."""
    has_both = result.attrs["jelsjax_kind"] == "coordinate" and result.sizes.get("arrangement") == 2
    return result.sel(arrangement="joint") if has_both else result


def of_coordination(cells: xr.Dataset, cycle: str, say: Phrasing) -> Findings:
    if scenarios := scenarios_of(cells):
        return _of_arrangements(scenarios[0])
    cells = joint_cells(cells)
    if "arrangement" in cells.coords and "joint" not in cells["arrangement"]:
        return Findings([Answer("The outcome", "There is no joint policy to compare with.")])
    survey, summary = Survey(cells, ["saving"]), summarise(cells)
    if not (span := summary.span("saving")):
        nothing = Answer("The outcome", "There is no buyer-led policy to compare with.")
        return Findings([nothing if summary.solved else no_policy(summary)])
    least, mean, most = (say.amount("saving", value) for value in span)
    ends = f"The greatest saving is {most}, with {_greatest_at(survey, 'saving', say)}. The least is {least}."
    headline = f"It saves {mean} on average, against a buyer who leads."
    drivers = influence(survey, "saving")
    lead = [
        Answer("What deciding together is worth", headline, ends * (least != most)),
        _who_gains(summary, say),
        matters_most(drivers, "saving", say),
    ]
    return Findings(lead, study_figure(survey, "saving", drivers, None, say))


def _who_gains(summary: Summary, say: Phrasing) -> Answer | None:
    gains = [span[1] for name in ("vendor_gain", "buyer_gain") if (span := summary.span(name))]
    if len(gains) < 2:
        return None
    vendor, buyer = (f"{'gains' if gain >= 0 else 'loses'} {say.amount('saving', abs(gain))}" for gain in gains)
    headline = f"On average the vendor {vendor}, and the buyer {buyer}."
    return Answer("Who gains", headline, "That is before any payment between them.")


def _of_arrangements(both: xr.Dataset) -> Findings:
    worth, *rest = verdict(both)
    lead = [Answer("What deciding together is worth", worth)]
    lead += [Answer("Who gains", rest[0]), Answer("What would make both agree", rest[1], rest[2])] if rest else []
    return Findings(lead, usual_figure(both, "What each party pays."), tables=markup.table(*side_by_side(both)))
