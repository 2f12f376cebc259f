"""The base scenario of a file or a call: a preset, its own parameters over that, and then a user's changes."""

import math
from collections.abc import Mapping
from typing import Any

from jelsjax.files.documents import base_layers
from jelsjax.files.presets import REQUIRED
from jelsjax.scenarios.annotations import Annotations
from jelsjax.scenarios.inputs import Values, check_value, merge
from jelsjax.vocabulary.parameters import ALIASES


class Base(dict[str, Any]):
    """One value for each input, by name, and what their source says beside them."""

    def __init__(self, values: Values, annotations: Annotations) -> None:
        super().__init__(values)
        self.annotations = annotations


def read_base(document: Mapping[str, Any], where: str, changes: Values, units: Mapping[str, str] | None) -> Base:
    """Check each value by itself. What the blank preset requires and has not been given is NaN."""
    preset, parameters = base_layers(document, where)
    layers = [{name: check_value(name, v) for name, v in layer.items()} for layer in (preset, parameters, changes)]
    base = Base(merge(*layers), Annotations.of(document).with_units(units).given(parameters, changes))
    if base.annotations.preset == "blank":
        given = {part for name in (*parameters, *changes) for part in ALIASES.get(name, (name,))}
        base.update(dict.fromkeys(REQUIRED.keys() - given, math.nan))
    return base
