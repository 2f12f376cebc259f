"""Carry on with what an earlier release began, in its own gap, variables, labels and codes.

Releases add parameters, results and labels, and change defaults. The same command then asks for more than its store
holds, though its user chose nothing new. Only what the user left to the defaults, then and now, gives way.
"""

import functools
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jelsjax.results.datasets import flag_attrs, recoding
from jelsjax.running.work import Computation
from jelsjax.scenarios.cells import Results
from jelsjax.studies.study import Study
from jelsjax.vocabulary.parameters import ALIASES, is_input

#: The default gap of the first release, whose notes of tables do not say what their users chose.
_FIRST_GAP = 0.01


def as_begun(study: Study, computation: Computation, attrs: Mapping[str, Any]) -> tuple[Study, Computation, str]:
    """Fit a run to the attributes of an existing output. Also returns a notice of what a fresh run would add."""
    there, less = json.loads(attrs.get("signature", "{}")), []
    if there.get("command") != computation.kind:
        return study, computation, ""
    chosen = _chosen_there(attrs, there, computation)
    if "gap" not in {*chosen, *study.document} and there["gap"] != study.gap:
        less += [f"has a gap of {there['gap']:g} rather than {study.gap:g}"] * (there["gap"] > study.gap)
        study, computation = replace(study, gap=there["gap"]), _at_gap(computation, there["gap"])

    kept = there["results"].split(", ")
    added = [name for name in computation.variables if name not in kept]
    asked = np.ravel(study.document.get("results", [])).tolist()
    if added and set(kept) <= computation.variables.keys() and "results" not in chosen and not set(added) & set(asked):
        less.append(f"lacks {', '.join(added)}")
        computation = replace(computation, variables={name: computation.variables[name] for name in kept})

    for dim, labels in dict(computation.coords).items():
        if dim not in there:
            if not any(dim in variable.dims for variable in computation.variables.values()):
                computation = replace(computation, coords={d: v for d, v in computation.coords.items() if d != dim})
            continue
        kept = there[dim].split(", ")
        added = [label for label in labels if label not in kept]
        known_then = [label for label in added if is_input(label) and (label in there or label in ALIASES)]
        if added and set(kept) <= set(labels) and not known_then and dim not in computation.chosen:
            less.append(f"lacks {', '.join(added)} along {dim}")
            computation = _with_labels(computation, dim, kept)
    return study, computation, ", and ".join(less)


def _chosen_there(attrs: Mapping[str, Any], there: Mapping[str, Any], computation: Computation) -> set[str]:
    """Which of `gap` and `results` the output's user gave. Only a sweep lets its results be chosen."""
    if "study" in attrs:
        given = set(json.loads(attrs["study"]))
    else:
        usual = {
            "gap": there["gap"] == _FIRST_GAP,
            "results": ", ".join(computation.variables).startswith(there["results"]),
        }
        given = {key for key, is_usual in usual.items() if not is_usual}
    return given & ({"gap", "results"} if computation.kind == "sweep" else {"gap"})


def _at_gap(computation: Computation, gap: float) -> Computation:
    if "gap" not in getattr(computation.function, "keywords", ()):
        return computation
    return replace(computation, function=functools.partial(computation.function, gap=gap))


def _with_labels(computation: Computation, dim: str, labels: list[str]) -> Computation:
    places = [computation.coords[dim].index(label) for label in labels]
    picks = {
        name: functools.partial(np.take, indices=places, axis=variable.dims.index(dim) - len(variable.dims))
        for name, variable in computation.variables.items()
        if dim in variable.dims
    }
    function = functools.partial(_changed, computation.function, picks)
    return replace(computation, function=function, coords={**computation.coords, dim: labels})


def in_codes(computation: Computation, stored: Mapping[str, list[str]]) -> Computation:
    """Give coded variables the codes that a store has for their words. Words that it lacks go after its own."""
    variables, changes = dict(computation.variables), {}
    for name, theirs in stored.items():
        ours = computation.words(name)
        if ours != theirs:
            both = list(dict.fromkeys([*theirs, *ours]))
            variables[name] = variables[name]._replace(attrs={**variables[name].attrs, **flag_attrs(both)})
            changes[name] = functools.partial(np.take, recoding(ours, both))
    function = functools.partial(_changed, computation.function, changes) if changes else computation.function
    return replace(computation, function=function, variables=variables)


def _changed(function: Callable[..., Results], changes: Mapping[str, Callable], *cells: Any, **how: Any) -> Results:
    results = function(*cells, **how)
    return results | {name: change(results[name]) for name, change in changes.items()}
