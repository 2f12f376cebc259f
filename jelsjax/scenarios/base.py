"""The base scenario of a file or a call: a preset, its own parameters over that, and then a user's changes."""

import math
from collections.abc import Mapping
from typing import Any

from jelsjax.files.documents import base_layers
from jelsjax.files.presets import REQUIRED
from jelsjax.scenarios.annotations import Annotations
from jelsjax.scenarios.inputs import Values, check_value, merge
from jelsjax.scenarios.links import Links
from jelsjax.vocabulary.parameters import ALIASES, step_of


class Base(dict[str, Any]):
    """One value for each input, by name, and what their source says beside them."""

    def __init__(self, values: Values, annotations: Annotations, links: Links) -> None:
        super().__init__(values)
        self.annotations, self.links = annotations, links


def read_base(
    document: Mapping[str, Any], where: str, changes: Values, units: Mapping[str, str] | None, linked: Any
) -> Base:
    """Check each value by itself. What the blank preset requires and has not been given is NaN.

    `linked` replaces the document's links. They are not followed yet, since an axis may set what they read.
    """
    preset, parameters = base_layers(document, where)
    layers = [{name: check_value(name, v) for name, v in layer.items()} for layer in (preset, parameters, changes)]
    links = Links.read(document.get("linked", {}) if linked is None else linked)
    links = links.giving_way_to(changes, asked_together=linked is not None)
    steps = {step_of(name) for layer in layers for name in layer} - {0}
    other_halves = {name: math.nan for name in links.parts if step_of(name) in steps}
    base = Base(
        merge(other_halves, *layers), Annotations.of(document).with_units(units).given(parameters, changes), links
    )
    if base.annotations.preset == "blank":
        given = {part for name in (*parameters, *changes) for part in ALIASES.get(name, (name,))}
        base.update(dict.fromkeys(REQUIRED.keys() - given, math.nan))
    return base
