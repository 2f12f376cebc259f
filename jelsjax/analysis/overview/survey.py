"""One cycle's cells as scenarios: read in blocks, or drawn at random, so that memory stays flat.

An axis over production modes is a choice and no circumstance, so each scenario takes its cheapest mode.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.analysis.findings import inputs_in
from jelsjax.analysis.regions import read_region
from jelsjax.results.chunks import Chunks
from jelsjax.results.datasets import is_text
from jelsjax.vocabulary.parameters import is_input
from jelsjax.vocabulary.results import Status

#: Variables and coordinates by name, each with a value for every scenario.
Block = dict[str, np.ndarray]

#: Where a scenario lies: inputs by name, and labels by their headers.
Place = dict[str, Any]

_CELLS, _MOST_DRAWN = 2**16, 2**15

#: A table of more rows than this is read as a sample, and a shorter one row by row.
FEW_ROWS = 40

#: The results that are kept of the drawn scenarios.
_DRAWN = ("cost", "emissions", "green_share", "shipments", "trucks", "penalty_band", "on_penalty_limit")


def by_cycle(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each cycle's part of a result, with the later cycles first: a plant spends most of its life in those."""
    if "cycle" not in result.coords:
        return {"": result}
    if result["cycle"].ndim > 1:
        result = result.stack({"joined rows": result["cycle"].dims}, create_index=False)
    cycles, parts = result["cycle"].to_numpy(), {}
    for name in sorted(dict.fromkeys(np.ravel(cycles).tolist()), key=lambda name: name != "subsequent"):
        places = np.flatnonzero(cycles == name)
        own = {dim: places[0] if len(places) == 1 else places for dim in result["cycle"].dims}
        parts[str(name)] = result.isel(own)
    return parts


def place_in(cells: xr.Dataset, index: dict[Any, int]) -> Place:
    """What tells one place along some dimensions from the others: its label if it has one, and else its inputs."""
    place: Place = {}
    for dim, position in index.items():
        along = {str(n): c[position] for n, c in cells.coords.items() if c.dims == (dim,) and n != "cycle"}
        labels = [c for name, c in along.items() if not is_input(name) and is_text(c) and c.item()]
        inputs = {name: c.item() for name, c in along.items() if is_input(name) and c.notnull()}
        if dim == "case" and "varied" in along:
            varied = along["varied"].item()
            place |= {name: value for name, value in inputs.items() if name.startswith(varied)} or {"case": varied}
            place = {varied: place[varied]} if varied in place else place
        elif labels:
            place[str(labels[0].attrs.get("long_name", labels[0].name))] = labels[0].item()
        elif dim in along:
            place[dim] = along[dim].to_numpy()[()]
        else:
            place |= inputs if 0 < len(inputs) <= 3 else {dim: position + 1}
    return place


class Survey:
    """`also` are results to keep of the drawn scenarios, beside the usual ones."""

    def __init__(self, cells: xr.Dataset, also: Iterable[str] = ()) -> None:
        self.cells, self.also = cells, tuple(also)
        sizes = {str(dim): size for dim, size in cells["status"].sizes.items()}
        is_choice = sizes.get("production", 0) > 1 and "cost" in cells and cells.attrs["jelsjax_kind"] == "sweep"
        #: The production modes that each scenario chooses among, if any.
        self.modes: list[str] = cells["production"].to_numpy().tolist() if is_choice else []
        self.sizes = {dim: size for dim, size in sizes.items() if not (self.modes and dim == "production")}
        self.dims = [dim for dim, size in self.sizes.items() if size > 1]
        self.size = math.prod(self.sizes.values())
        #: The inputs that differ from one scenario to another.
        self.inputs = {n: v for n, v in inputs_in(cells).items() if not (self.modes and n == "production")}

    @property
    def design(self) -> str:
        """One of "single", "cases", "scattered" and "grid". A short table is a grid of one axis."""
        if not self.dims:
            return "single"
        if self.dims == ["case"] and "varied" in self.cells.coords and "base" in self.cells["varied"]:
            return "cases"
        is_long_table = self.sizes.get("row", 0) > FEW_ROWS and any("row" in v.dims for v in self.inputs.values())
        return "scattered" if "sample" in self.dims or is_long_table else "grid"

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        """Those of `names` that the result has, with `status`, and each scenario's number in row order as `index`."""
        stored = {str(name): variable for name, variable in self.cells.variables.items()} | self.inputs
        wanted = [name for name in dict.fromkeys([*names, "status", *["cost"] * bool(self.modes)]) if name in stored]
        start = 0
        for region in Chunks.of(self.sizes, _CELLS).regions():
            region |= {"production": slice(0, len(self.modes))} if self.modes else {}
            block = {name: read_region(stored[name], region).reshape(-1, len(self.modes) or 1) for name in wanted}
            block = _cheapest(block) if self.modes else {name: values[:, 0] for name, values in block.items()}
            yield block | {"index": start + np.arange(len(block["status"]))}
            start += len(block["status"])

    @cached_property
    def drawn(self) -> Block:
        """All the computed scenarios, or a seeded draw of them, in a random order, with all their inputs."""
        random, parts = np.random.default_rng(0), []
        given = [name for name in map(str, self.cells.coords) if is_input(name)]
        for block in self.blocks([*_DRAWN, *self.also, *self.inputs, *given]):
            parts.append(take(block | {"key": random.random(len(block["index"]))}, block["status"] > 0))
            joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            parts = [take(joined, joined["key"].argsort()[:_MOST_DRAWN])]
        return parts[0]

    def columns(self, block: Block) -> Block:
        """A block's inputs as rules take them: floats or words."""
        return {name: block[name].astype(float if block[name].dtype.kind in "fiub" else str) for name in self.inputs}

    def place(self, index: int) -> Place:
        positions = dict(zip(self.sizes, np.unravel_index(index, tuple(self.sizes.values())), strict=True))
        return place_in(self.cells, {dim: int(positions[dim]) for dim in self.dims})

    def mode_premiums(self) -> dict[str, tuple[float, float]]:
        """The mean and the most that each mode costs above the cheapest, in the scenarios where all have a policy."""
        count, total, most = 0, np.zeros(len(self.modes)), np.zeros(len(self.modes))
        for block in self.blocks([]) if self.modes else ():
            known = block["premiums"][np.isfinite(block["premiums"]).all(axis=1)]
            count, total, most = count + len(known), total + known.sum(0), np.maximum(most, known.max(0, initial=0))
        return {mode: (total[i] / count, most[i]) for i, mode in enumerate(self.modes) if count}


def take(block: Block, which: Any) -> Block:
    return {name: values[which] for name, values in block.items()}


def _cheapest(block: Block) -> Block:
    """A scenario with a mode still to be computed has no cheapest one yet."""
    cost, status = block["cost"], block["status"]
    mode = np.where(np.isnan(cost).all(1), status.argmin(1), np.nan_to_num(cost, nan=np.inf).argmin(1))
    chosen, waiting = take(block, (np.arange(len(cost)), mode)), (status == Status.not_computed).any(1)
    chosen["status"][waiting] = Status.not_computed
    return chosen | {"premiums": cost - chosen["cost"][:, None]}


def solved(block: Block, name: str) -> np.ndarray:
    """A result as floats, with NaN wherever there is no feasible policy."""
    return np.where(np.isin(block["status"], (Status.optimal, Status.feasible)), block[name], np.nan)
