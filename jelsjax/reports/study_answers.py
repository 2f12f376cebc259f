"""The sentences about a study's scenarios. Each is left out when it has nothing to say."""

from collections import Counter

import numpy as np

from jelsjax.analysis.overview.abatement import Abatement
from jelsjax.analysis.overview.influence import Effect, Influence
from jelsjax.analysis.overview.policy_changes import Change, Policies
from jelsjax.analysis.summary import Summary
from jelsjax.reports.markup import Answer
from jelsjax.reports.phrasing import (
    MODE_NAMES,
    Phrasing,
    capital,
    counted,
    noun,
    percent,
    rounded,
    sentences,
    some,
    the,
)
from jelsjax.vocabulary.formatting import listed
from jelsjax.vocabulary.parameters import is_input
from jelsjax.vocabulary.results import REASONS

#: For each kind of each aspect: what the policy does, and the same for a legend.
_KINDS = {
    "penalties": (
        ("faces no penalty", "faces no penalty"),
        ("holds emissions just short of a penalty", "just short of a penalty"),
        ("pays a penalty", "pays a penalty"),
    ),
    "lines": (
        ("makes everything on the regular line", "regular line only"),
        ("uses both lines", "both lines"),
        ("makes everything on the green line", "green line only"),
    ),
    "existence": (("is feasible", "feasible"), ("is not feasible", "not feasible")),
}
_COUNTED = {"shipments": ("sends", "shipment", "a batch"), "trucks": ("hires", "truck", "a shipment")}

#: A share of the variance below this is not worth a mention.
_SLIGHT = 0.01

#: A rule that is right less often than this says so in its headline.
_NEARLY_ALWAYS = 0.9

_TONNES = ("t", "tonne", "tonnes", "tco2", "t co2", "tco2e", "t co2e")


def no_policy(summary: Summary) -> Answer:
    reasons = [key.partition(": ")[2] for key, _ in summary.counts.most_common() if ": " in key]
    if not reasons:
        return Answer("The outcome", "Nothing has been computed yet.")
    cause = f"{'The commonest cause' if len(reasons) > 1 else 'The cause'}: {REASONS.get(reasons[0], reasons[0])}."
    is_given = reasons[0] in ("first_cycle_condition", "policy_out_of_bounds")
    return Answer("The outcome", "The policy is not feasible." if is_given else "There is no feasible policy.", cause)


def matters_most(found: Influence, name: str, say: Phrasing) -> Answer | None:
    if not found.effects:
        return None
    top, *others = found.effects
    size = f" ({percent(top.swing / abs(found.centre))} of its {'base value' if found.basis == 'cases' else 'mean'})"
    swing = say.amount(name, top.swing) + size * bool(name in ("cost", "emissions") and top.low.mean > 0 < found.centre)
    headline = f"{capital(the(top.name))} moves the {name} by {swing}."
    if top.name in ("row", "case"):
        headline = f"{capital(name.removesuffix('s'))}s differ by {swing} from {top.name} to {top.name}."
    if found.basis == "cases":
        rest = [f"{the(effect.name)} ({say.amount(name, effect.swing)})" for effect in others]
        ranking = f"Next come{'s' * (len(rest) == 1)} {some(rest)}." * bool(rest)
    else:
        rest = [f"{the(effect.name)} {percent(effect.share)}" for effect in others if effect.share >= _SLIGHT]
        explains = "accounts for about" if found.basis == "scattered" else "accounts for"
        ranking = (
            f"{capital(the(top.name))} {explains} {percent(top.share)} of the variation"
            + f"; {some(rest)}" * bool(rest)
            + "."
        )
        ranking *= bool(others or top.share < 1 - 1e-9)
    trimmed = f"Any {noun(found.trimmed)} for which a result is missing is left out." * bool(found.trimmed)
    return Answer("What matters most", headline, sentences(_span(found, top, name, say), ranking, trimmed))


def emissions_follow(found: Influence, say: Phrasing) -> str:
    if not found.effects:
        return ""
    top = found.effects[0]
    most = f"Emissions follow {the(top.name)} most." * (top.name not in ("row", "case"))
    return sentences(most, _span(found, top, "emissions", say))


def _span(found: Influence, effect: Effect, name: str, say: Phrasing) -> str:
    is_mean = found.basis == "scattered" or (found.basis == "grid" and effect.share < 1 - 1e-9)
    digits, at = (3, "near") if found.basis == "scattered" else (6, "at")
    low, high = (f"with {say.place(end.place, digits, at)}" for end in (effect.low, effect.high))
    if (
        [*effect.high.place] == [*effect.low.place] == [effect.name]
        and is_input(effect.name)
        and effect.name != "production"
    ):
        high = f"{at} {say.value(effect.name, effect.high.place[effect.name], digits)}"
    figures = max(3, int(np.log10(max(abs(effect.high.mean) / effect.swing, 1))) + 2)
    least, most = rounded(effect.low.mean, figures), say.amount(name, effect.high.mean, digits=figures)
    verb = "run" if name == "emissions" else "runs"
    return f"{'The mean ' if is_mean else 'The '}{name} {verb} from {least} {low}, to {most} {high}."


def kind_in_legend(aspect: str, kind: float) -> str:
    if aspect in _COUNTED:
        return counted(kind, _COUNTED[aspect][1])
    return _KINDS[aspect][int(kind)][1]


def _does(aspect: str, least: float, most: float) -> str:
    if aspect not in _COUNTED:
        return _KINDS[aspect][int(least)][0]
    verb, thing, each = _COUNTED[aspect]
    if aspect == "trucks" and not most:
        return "sends everything as part loads"
    fewer = f"{least:,.0f} {'or' if most == least + 1 else 'to'} " if least else "at most "
    fewer *= bool(least < most)
    return f"{verb} {fewer}{counted(most, thing)} {each}"


def change_sentences(change: Change, kinds: Counter[float], say: Phrasing) -> tuple[str, str]:
    """Where a kind of policy is the best; and how often that is, what happens elsewhere, and how good the rule is."""
    is_lack = change.aspect == "existence"
    claim = f"{capital(say.subject)} {_does(change.aspect, change.least, change.most)}"
    claim = "No policy is feasible" if is_lack and not say.is_given else claim
    share = f"{percent(change.share)} of the scenarios"
    rest = {kind: count for kind, count in kinds.items() if not change.least <= kind <= change.most}
    ranges = (
        [(min(rest), max(rest))]
        if change.aspect in _COUNTED
        else [(k, k) for k in sorted(rest, key=rest.__getitem__)][::-1]
    )
    elsewhere = f"Elsewhere it {listed([_does(change.aspect, *ends) for ends in ranges], 'or')}." * (not is_lack)
    if change.places:
        return f"{claim} with {some([say.place(p) for p in change.places], change.counts[1].sum())}.", elsewhere
    if not change.is_located:
        return f"{claim} in {share}.", sentences(elsewhere, "No short rule says where." * bool(change.rule))
    right = f"The rule finds {percent(change.coverage)} of those, and is right {percent(change.precision)} of the time."
    score = right if change.misjudged else "The rule has no exception."
    when = "when" if change.precision >= _NEARLY_ALWAYS else "in most cases when"
    return f"{claim} {when} {say.rule(change.rule)}.", sentences(f"It is so in {share}.", score, elsewhere)


def unchanging(policies: Policies, say: Phrasing) -> str:
    """What the policy does in every scenario that has one."""
    same = {aspect: min(kinds) for aspect, kinds in policies.kinds.items() if len(kinds) == 1 and aspect != "existence"}
    does = listed([_does(aspect, kind, kind) for aspect, kind in same.items()])
    return f"Throughout, {say.subject} {does}." * bool(same)


def mode_costs(premiums: dict[str, tuple[float, float]], say: Phrasing) -> str:
    costs = [
        f"{MODE_NAMES[mode]} {say.amount('cost', mean)} on average (at most {rounded(most)})"
        for mode, (mean, most) in sorted(premiums.items(), key=lambda item: item[1])
        if mode in MODE_NAMES and most > 0
    ]
    return f"Keeping to one production mode costs more than choosing the cheapest: {'; '.join(costs)}." * bool(costs)


def less_co2(say: Phrasing) -> tuple[str, str]:
    """The question, and the words for one unit of CO2."""
    unit = say.units.get("co2", "")
    one = "tonne" if unit.casefold() in _TONNES else unit or "unit of CO2"
    return f"What {'one' if one == unit else 'a'} {one} less costs", one


def price_of_a_cut(found: Abatement | None, say: Phrasing) -> Answer | None:
    if found is None or not (len(found.prices) or found.unable):
        return None
    (question, one), cut, able = less_co2(say), percent(found.cut), len(found.prices)
    if not able:
        where = f"That is proven in {found.unable:,} of the {found.tried:,} scenarios tried." * (found.tried > 1)
        return Answer(
            question, f"There is next to nothing to cut: no policy emits {cut} less than the cheapest.", where
        )
    low, middle, high = np.quantile(found.prices, [0.1, 0.5, 0.9] if able >= 20 else [0, 0.5, 1])
    price = say.in_unit(middle, "money")
    start = "the cheapest policy" + " (not the paper's)" * say.is_papers
    basis = f"measured against {start}, net of carbon taxes, penalties and allowances"
    if found.tried == 1:
        total = f"{say.amount('emissions', found.amounts[0])} less for {say.amount('cost', middle * found.amounts[0])}"
        return Answer(question, f"A {cut} cut in emissions costs {price} a {one}.", f"That is {total} more, {basis}.")
    if 2 * able < found.tried:
        headline = f"Little is left to cut: only {percent(able / found.tried)} of the scenarios can emit {cut} less."
    else:
        headline = f"A {cut} cut in emissions typically costs {price} a {one}."
    median = "That is the median" if 2 * able >= found.tried else f"That costs {price} a {one}, as the median"
    spread = f"{'Eight in ten' if able >= 20 else 'They'} pay {rounded(low)} to {rounded(high)}."
    return Answer(
        question,
        headline,
        sentences(
            f"{median} over {counted(able, 'scenario')}, each solved again under a hard limit. It is {basis}.",
            spread * (rounded(low) != rounded(high)),
            f"In another {found.unable:,}, no policy can cut so much." * bool(found.unable),
        ),
    )
