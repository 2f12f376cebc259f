"""The values of linked inputs in a result, where they are coordinates that carry their formulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.results.chunks import Chunks
from jelsjax.results.datasets import base_parameters, variable_attrs
from jelsjax.scenarios.inputs import Values
from jelsjax.scenarios.links import Links, parts_of
from jelsjax.vocabulary.errors import log
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS, is_input
from jelsjax.vocabulary.results import Status

_BLOCK = 2**16


def coordinates_of(link: str) -> list[str]:
    """A linked decision is a result too, so its bounds hold the formula's values."""
    return parts_of(link) if link in DECISIONS else [link]


def is_linked(variable: xr.DataArray | xr.Variable) -> bool:
    return "formula" in variable.attrs


def linked_coords(links: Links, values: Values, dims: Mapping[str, tuple[str, ...]]) -> dict[str, xr.Variable]:
    """The coordinates for followed `values`. `dims` are those of each link that has any."""
    return {
        name: xr.Variable(dims.get(link, ()), values[parts_of(link)[0]], variable_attrs(name) | {"formula": text})
        for link, text in links.texts.items()
        for name in coordinates_of(link)
    }


def with_links(result: xr.Dataset, links: Links, values: Values, dim: str = "") -> xr.Dataset:
    """Record links in a new result, with followed `values` that are single or else lie along `dim`."""
    dims = {link: (dim,) * np.ndim(values[parts_of(link)[0]]) for link in links.formulas}
    return result.assign_coords(linked_coords(links, values, dims)).assign_attrs(links.attrs())


def cell_inputs(block: xr.Dataset, changes: Values) -> dict[str, Any]:
    """The inputs of some cells: their coordinates over the base, with `changes` to that, and any link that was lost."""
    values = base_parameters(block) | dict(changes)
    for name in sorted(filter(is_input, map(str, block.coords)), key=lambda name: name not in ALIASES):
        array = block.variables[name].set_dims(dict(block["status"].sizes)).to_numpy()
        array = array if name == "production" else array.astype(float)
        for part in parts_of(name):  # NaN under a shorthand leaves the base's own values in place
            values[part] = np.where(np.isnan(array), values[part], array) if name in ALIASES else array
    links = Links.recorded(block.attrs)
    return links.without([link for link in links.formulas if coordinates_of(link)[0] in block.coords]).apply(values)


def links_still_followed(result: xr.Dataset) -> Links:
    """The links of a result that was worked on, less those that its coordinates no longer follow."""
    links = Links.recorded(result.attrs)
    broken = {link for link in links.formulas if not result.sizes.keys().isdisjoint(coordinates_of(link))}
    for region in Chunks.of(result["status"].sizes, _BLOCK).regions() if links else ():
        block = result[["status"]].isel(region)
        stored, unsolved = cell_inputs(block, {}), block["status"].to_numpy() == Status.not_computed
        for part, link in links.parts.items():
            followed = Links({link: links.formulas[link]}).apply(stored)[part]
            if not (np.isclose(stored[part], followed, 1e-12, 0, equal_nan=True) | unsolved).all():
                broken.add(link)
    for link in sorted(broken):
        log.warning("The result's %s no longer follows %s, so its values stay as they are.", link, links.shown(link))
    return links.without(broken)
