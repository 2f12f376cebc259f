"""The findings of the analyses that share out, differentiate or explain a result, for one cycle."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from jelsjax.analysis.rules import Term
from jelsjax.analysis.summary import summarise
from jelsjax.analysis.variance import largest_pairs
from jelsjax.plots.overview import bars_from_zero, overview
from jelsjax.reports import markup
from jelsjax.reports.markup import Answer, Findings, usual_figure
from jelsjax.reports.phrasing import Phrasing, capital, counted, noun, percent, rounded, sentences, some, the
from jelsjax.reports.study_answers import no_policy
from jelsjax.results.chunks import Chunks
from jelsjax.vocabulary.results import LIMITS, RESULTS, Status

_MOST_BARS, _CELLS = 10, 2**12

#: Shares and elasticities below this are not worth a mention.
_SLIGHT = 0.005


def _along(result: xr.Dataset, dim: str) -> xr.Dataset:
    """A selection of one value has lost its dimension."""
    return result if dim in result.dims else result.expand_dims(dim)


def _ranking(title: str, label: str, values: pd.Series, note: Callable[[float], str], caption: str) -> str:
    rows = [(capital(noun(name)), value, note(value)) for name, value in values.head(_MOST_BARS).items()]
    return markup.figure(caption, lambda: overview(bars_from_zero(title, label, rows)))


def of_sobol(indices: xr.Dataset, cycle: str, say: Phrasing) -> Findings:
    indices, lead, picture = _along(_along(indices, "output"), "parameter"), [], ""
    for output in indices["output"].to_numpy().tolist():
        own, words = indices.sel(output=output), RESULTS[output].meaning if output in RESULTS else output
        question = f"What matters most to the {words}"
        if note := own["note"].item():
            lead.append(Answer(question, "The variation cannot be shared out.", capital(note)))
            continue
        shares = own["first_order"].to_series().clip(0, 1).sort_values(ascending=False, kind="stable")
        lead.append(Answer(question, *_share_sentences(own, shares)))
        picture = picture or _ranking(
            f"What the {words} varies with",
            "Share of the variance (%)",
            100 * shares,
            lambda points: percent(points / 100),
            "Each input's share on its own: its first-order Sobol index.",
        )
    return Findings(lead, picture)


def _share_sentences(indices: xr.Dataset, shares: pd.Series) -> tuple[str, str]:
    name, share = shares.index[0], float(shares.iloc[0])
    width, total = (indices[index].sel(parameter=name).item() for index in ("first_order_confidence", "total"))
    doubt = f", give or take {rounded(100 * width, 2)} points" * (width > 0)
    rest = [f"{the(other)} ({percent(own)})" for other, own in shares.iloc[1:].items() if own >= _SLIGHT]
    together = f"With what it does together with others, that is {percent(min(total, 1))}."
    return f"{capital(the(name))} accounts for {percent(share)} of the variation{doubt}.", sentences(
        together * (total - share > max(width, _SLIGHT)),
        f"Next: {some(rest)}." * bool(rest),
        _strongest_pair(indices),
        capital(indices["interval_note"].item()) if "interval_note" in indices else "",
    )


def _strongest_pair(indices: xr.Dataset) -> str:
    for first, second in largest_pairs(indices)[:1]:
        pair = indices.sel(parameter=first, other=second)
        if (share := pair["second_order"].item()) > max(_SLIGHT, pair["second_order_confidence"].item()):
            return f"The strongest pair is {the(first)} with {the(second)}, which adds {percent(share)}."
    return ""


def of_sensitivity(cells: xr.Dataset, cycle: str, say: Phrasing) -> Findings:
    summary, lead, picture = summarise(cells), [], ""
    if not summary.solved:
        return Findings([no_policy(summary)])
    is_study = summary.counts.total() > 1
    basis = f"These are means over {counted(summary.solved, 'scenario')}." * is_study
    for output, own in _elasticities(cells).items():
        moves = f"{'raises' if own.iloc[0] > 0 else 'lowers'} the {output} by {rounded(abs(own.iloc[0]), 2)}%"
        rest = [f"{the(name)} ({_signed(value)})" for name, value in own.iloc[1:4].items()]
        detail = sentences(f"Next: {some(rest)}." * bool(rest), basis)
        lead.append(
            Answer(f"What matters most to the {output}", f"A rise of 1% in {the(own.index[0])} {moves}.", detail)
        )
        caption = "The largest effects, at the margin, with the policy free to follow."
        title = f"What a rise of 1% does to the {output}"
        picture = picture or _ranking(title, f"Change in {output} (%)", own, _signed, caption)
    near = _means(cells, "near_switch").item() if "near_switch" in cells else 0
    switching = "The best policy is about to switch" + f" in {percent(near)} of the scenarios" * is_study
    caution = Answer("A caution", f"{switching}.", "There, these figures hold only for very small changes.")
    return Findings([*lead, _limits(cells, is_study, say), caution if near else None], picture)


def _signed(percentage: float) -> str:
    return f"{'+' if percentage > 0 else ''}{rounded(percentage, 2)}%"


def _elasticities(cells: xr.Dataset) -> dict[str, pd.Series]:
    """For the cost and the emissions, the mean elasticities that are not zero, largest first."""
    if "elasticity" not in cells:
        return {}
    means, ranked = _along(_along(_means(cells, "elasticity").to_dataset(name="mean"), "output"), "parameter"), {}
    for output in (name for name in ("cost", "emissions") if name in means["output"]):
        own = means["mean"].sel(output=output).to_series()
        ranked[output] = own[own.abs() > 1e-9].sort_values(key=abs, ascending=False, kind="stable")
    return {output: own for output, own in ranked.items() if len(own)}


def _limits(cells: xr.Dataset, is_study: bool, say: Phrasing) -> Answer | None:
    if not {"active", "shadow_price"} <= cells.data_vars.keys() or "limit" not in cells.dims:
        return None
    held, prices = (_means(cells, name).to_series() for name in ("active", "shadow_price"))
    held = held[held > 0].sort_values(ascending=False, kind="stable")
    told = [
        f"{capital(LIMITS[limit].replace('_', ' '))}{f' in {percent(share)} of the scenarios' * is_study}: "
        f"each unit of room would save {say.amount('cost', prices[limit] / share)}{' there on average' * is_study}."
        for limit, share in held.items()
    ]
    return Answer("What holds the best policy back", told[0], sentences(*told[1:3])) if told else None


def _means(cells: xr.Dataset, name: str) -> xr.DataArray:
    """Over the scenarios that have a policy, a chunk at a time."""
    sizes = {dim: size for dim, size in cells["status"].sizes.items() if dim not in ("output", "parameter", "limit")}
    total, count = xr.DataArray(0.0), xr.DataArray(0)
    for region in Chunks.of(sizes, _CELLS).regions():
        part = cells[[name, "status"]].isel(region).compute()
        values = part[name].where(part["status"].isin([Status.optimal, Status.feasible]))
        total, count = total + values.sum(list(sizes)), count + values.count(list(sizes))
    return total / count.where(count > 0)


def of_rules(found: xr.Dataset, cycle: str, say: Phrasing) -> Findings:
    question, note, share = f"Where “{found['condition'].item()}” holds", found["note"].item(), found["share"].item()
    rules = [tuple(Term(*term) for term in rule) for rule in json.loads(found.attrs["terms"]).get(cycle, [])]
    often = f"It holds in {percent(share)} of {counted(found['cells'].item(), 'scenario')}." * (0 < share < 1)
    if not rules:
        return Findings([Answer(question, note, often)])
    coverage, precision = (percent(np.nan_to_num(found[f"joint_{name}"].item())) for name in ("coverage", "precision"))
    score = f"That finds {coverage} of the cases, and is right {precision} of the time."
    tested = "This was measured on scenarios that were kept out of the fit."
    lead = [
        Answer(question, f"When {'; or when '.join(map(say.rule, rules))}.", often),
        Answer("How far to trust that", note or score, sentences(score * bool(note), tested)),
    ]
    return Findings(lead, usual_figure(found, "The scenarios, and the rules drawn over them."))
