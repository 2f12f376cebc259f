"""The series of a cost landscape, for any library to draw: the least cost over two decisions, and what lies on it.

Grids are over (y, x). Labels are plain text, in the user's units.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from contourpy import LineType, contour_generator
from scipy import ndimage

from jelsjax.plots.wording import number, plain_name, with_units
from jelsjax.results.datasets import base_parameters
from jelsjax.scenarios.inputs import build
from jelsjax.vocabulary.errors import InputError

COUNTS = ("shipments", "trucks")
_AXIS_ORDER = ("lot_size", "production_rate", "green_share", *COUNTS)


class Axis(NamedTuple):
    """A decision's values, and the `window` of them that holds the feasible points and the marks."""

    name: str
    label: str
    values: np.ndarray
    window: tuple[float, float]


class Limit(NamedTuple):
    """A level of emissions above which a charge is due. That of a cap that only changes a price is 0."""

    label: str
    level: float
    charge: float


class Line(NamedTuple):
    """A labelled line in pieces, each an array of rows (x, y)."""

    label: str
    paths: list[np.ndarray]


class Mark(NamedTuple):
    """The `optimum` or the `paper`'s policy, with its decisions, trucks and cost by name."""

    name: str
    label: str
    policy: dict[str, float]


class ColourRange(NamedTuple):
    """Every cost from `low` to `high` has its own colour. A `power` below 1 spends more of them near the optimum."""

    low: float
    high: float
    power: float

    def share(self, cost: np.ndarray) -> np.ndarray:
        """The place of each cost along the colour map, from 0 to 1."""
        return np.clip((cost - self.low) / (self.high - self.low), 0, 1) ** self.power

    def cost(self, share: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * share ** (1 / self.power)


class Landscape(NamedTuple):
    """`cost` is NaN where no policy is feasible. `cells` has the other results, shipments and trucks among them."""

    x: Axis
    y: Axis
    cost: np.ndarray
    cost_label: str
    colours: ColourRange
    limits: list[Line]
    edges: list[Line]
    marks: list[Mark]
    cells: xr.Dataset


def landscape(surface: xr.Dataset, over: Sequence[str] | None = None) -> Landscape:
    """The least cost of a result of `surface` at each point of two of its dimensions, by default its `axes_of`.

    `limits` are the cap and the penalty limits, and `edges` the capacities and other constraints that cut it off.
    """
    x, y = over or axes_of(surface)
    cells = least(surface, (y, x))
    cost, marks = cells["cost"].to_numpy(), marks_of(surface)
    emitted, feasible = extended(cells["emissions"].to_numpy()), np.isfinite(cost)
    limits = [_line(limit.label, cells, emitted - limit.level, feasible) for limit in limits_of(surface)]
    near = ndimage.binary_dilation(feasible, np.ones((3, 3)))
    edges = [_line(label, cells, room, near) for label, room in rooms(cells).items()]
    return Landscape(
        axis(surface, x),
        axis(surface, y),
        cost,
        with_units(plain_name("cost"), cells["cost"]),
        colour_range(cost),
        [line for line in limits if line.paths],
        [line for line in edges if line.paths],
        marks,
        cells,
    )


def axes_of(surface: xr.Dataset) -> list[str]:
    """The first two dimensions that have several values. So shipments take the place of a fixed rate or share."""
    dims = json.loads(surface.attrs["over"]) if "over" in surface.attrs else _AXIS_ORDER
    return sorted((dim for dim in dims if dim in surface.dims), key=lambda dim: surface.sizes[dim] == 1)[:2]


def least(surface: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """The cheapest cell at each point of `dims`."""
    surface = surface.compute()
    others = [dim for dim in surface["cost"].dims if dim not in dims]
    return (surface.isel(surface["cost"].fillna(np.inf).argmin(others)) if others else surface).transpose(*dims)


def axis(surface: xr.Dataset, name: str) -> Axis:
    values = surface[name].to_numpy().astype(float)
    feasible = values[least(surface[["cost"]], [name])["cost"].notnull().to_numpy()]
    if not feasible.size:
        raise InputError("no point of this surface is feasible. Choose other shipments or trucks.")
    marked = [m.policy[name] for m in marks_of(surface) if values.min() <= m.policy[name] <= values.max()]
    low, high = float(min([*feasible, *marked])), float(max([*feasible, *marked]))
    window = (low - 0.5, high + 0.5) if name in COUNTS else (low, high)
    return Axis(name, with_units(plain_name(name), surface[name]), values, window)


def colour_range(cost: np.ndarray) -> ColourRange:
    """The whole range of the costs, with the median at least near the middle colour."""
    known = cost[np.isfinite(cost)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    high = max(high, low + 1e-9 * (abs(low) or 1))
    middle = np.clip((np.median(known) - low) / (high - low), 0.1, 0.5) if known.size else 0.5
    return ColourRange(float(low), float(high), float(np.log(0.5) / np.log(middle)))


def marks_of(surface: xr.Dataset) -> list[Mark]:
    """Those of the two policies that exist and, in a cut with the rest held, lie in it."""
    held = json.loads(surface.attrs.get("held", "{}"))
    policies = {name: json.loads(surface.attrs[name]) for name in ("optimum", "paper")}
    broken = not surface.attrs.get("paper_is_feasible", policies["paper"]["cost"] >= policies["optimum"]["cost"])
    words = {"optimum": "true optimum", "paper": "the paper's policy" + " (infeasible)" * broken}
    return [
        Mark(name, f"{words[name]}, {number(policy['cost'])}", policy)
        for name, policy in policies.items()
        if np.isfinite(policy["cost"]) and all(np.isclose(policy[key], value, atol=0) for key, value in held.items())
    ]


def limits_of(surface: xr.Dataset) -> list[Limit]:
    """The cap and the penalty limits at which the cost jumps or bends, lowest first."""
    s = build(base_parameters(surface))
    levels = np.maximum([s.emission_cap, *s.penalty_limits], s.emission_cap)
    charges, bends = np.array([s.cap_penalty, *s.penalty_charges]), s.allowance_price != s.allowance_buy_price
    return [
        Limit(f"{'cap' if level == s.emission_cap else 'E ='} {number(level)}", level, charge)
        for level in np.unique(levels[np.isfinite(levels)]).tolist()
        if (charge := float(charges[levels == level].sum())) or (bends and level == s.emission_cap)
    ]


def rooms(cells: xr.Dataset) -> dict[str, np.ndarray]:
    """The room left at each point in the constraints that cut across a landscape, negative where one is broken."""
    s, room = build(base_parameters(cells)), {}
    given = {name: cells[name] for name in cells.coords} | json.loads(cells.attrs.get("held", "{}"))
    lot, rate, share = (given.get(name) for name in ("lot_size", "production_rate", "green_share"))
    if rate is not None and share is not None:
        for line, capacity, own in (("green", s.rate_max_green, share), ("regular", s.rate_max_regular, 1 - share)):
            if np.isfinite(capacity):
                room[f"{line} capacity {number(capacity)}"] = float(capacity) - own * rate
    if rate is not None and lot is not None and cells["cycle"] == "first":
        room["first-cycle condition"] = lot * (1 - 2 * float(s.demand) / rate) - float(s.demand * s.lead_time)
    grids = {label: (xr.zeros_like(cells["cost"]) + left).to_numpy() for label, left in room.items()}
    if np.isfinite(s.max_emissions):
        grids[f"E at most {number(s.max_emissions)}"] = s.max_emissions - extended(cells["emissions"].to_numpy())
    return grids


def extended(grid: np.ndarray) -> np.ndarray:
    """Fill the gaps of a grid by carrying on the slope at their rims, so that a line can be followed to an edge."""
    gaps = np.isnan(grid)
    if gaps.all() or not gaps.any():
        return grid
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
    mirrored = 2 * nearest - np.indices(grid.shape)
    behind = ndimage.map_coordinates(grid, mirrored, order=0, cval=np.nan)
    return grid[*nearest] + np.nan_to_num(grid[*nearest] - behind)


def _line(label: str, cells: xr.Dataset, grid: np.ndarray, shown: np.ndarray) -> Line:
    """Where a grid crosses zero."""
    if min(grid.shape) < 2:
        return Line(label, [])
    y, x = (cells[dim].to_numpy().astype(float) for dim in cells["cost"].dims)
    masked = np.ma.masked_invalid(np.where(shown, grid, np.nan))
    return Line(label, list(map(np.asarray, contour_generator(x, y, masked, line_type=LineType.Separate).lines(0))))
