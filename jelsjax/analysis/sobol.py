"""Sobol indices: the share of a result's variance that each uncertain input explains."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jelsjax.files.tables import TableSource
from jelsjax.files.text import PathLike
from jelsjax.results.datasets import dataset_attrs
from jelsjax.running.options import Run
from jelsjax.running.sweep import solve_study
from jelsjax.studies.axes import Listed, count
from jelsjax.studies.loading import Section, StudySource, load_cells, study_keywords
from jelsjax.studies.samples import Distribution, Sample
from jelsjax.studies.study import Study
from jelsjax.vocabulary.errors import InputError, choose, log, require
from jelsjax.vocabulary.keywords import DEFAULT_WAIT, documented
from jelsjax.vocabulary.results import REASONS, RESULTS, WORDS

_INDICES = {
    "first_order": ("S1", "first-order Sobol index"),
    "first_order_confidence": ("S1_conf", "half-width of its 95% confidence interval"),
    "total": ("ST", "total Sobol index"),
    "total_confidence": ("ST_conf", "half-width of its 95% confidence interval"),
}


@documented
def sobol(
    study: StudySource = None,
    *,
    ranges: Section = None,
    outputs: Sequence[str] = ("cost", "emissions"),
    size: int = 1024,
    seed: int = 0,
    title: str | None = None,
    preset: str | None = None,
    parameters: Section = None,
    grid: Section = None,
    sample: Section = None,
    table: TableSource | None = None,
    together: Section = None,
    one_at_a_time: Section = None,
    cycle: str | Sequence[str] | None = None,
    cycles: str | Sequence[str] | None = None,
    method: str | None = None,
    gap: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    wait: float = DEFAULT_WAIT,
    device: str | None = None,
    progress: bool | None = None,
    **changes: Any,
) -> xr.Dataset:
    """Estimate each input's first-order index, V(E[Y | Xᵢ]) / V(Y), and its total index, with SALib.

    It takes `size` × (inputs + 2) solves a cycle.

    Parameters
    ----------
    ranges
        The inputs, laid out like [sample.ranges]. By default the study's own, where a [grid] axis counts as an even
        choice among its values.
    outputs
        The results whose variance to share out.
    size
        The base samples, a power of 2.
    seed
        The seed of the samples and of the confidence intervals.
    output
        A path at which to keep the solves behind the indices.

    Returns
    -------
    xarray.Dataset
        `first_order` and `total`, each with its confidence, over `cycle`, `output` and `parameter`. Where indices
        would mislead they are NaN, and `note` says why.

    Examples
    --------
    >>> ranges = {"demand": {"low": 800, "high": 1200}, "fuel_price": {"low": 0.7, "high": 0.8}}
    >>> jelsjax.sobol(ranges=ranges, size=64, cycle="first")["total"].sel(output="cost").idxmax("parameter").item()
    'demand'
    """
    arguments = locals()
    sampler, analyser = (require(f"SALib.{part}.sobol", "sobol", "Sobol indices") for part in ("sample", "analyze"))
    if count(size, "size", 2**20, least=8).bit_count() != 1:
        raise InputError(f"size must be a power of 2, such as 1024, not {size}.")
    numeric = [name for name, result in RESULTS.items() if result.dtype == "float64"]
    names = list(dict.fromkeys(choose("output", name, numeric) for name in np.ravel(outputs).tolist()))
    drawn = {"sample": {"size": size, "ranges": ranges}} if ranges else {}
    loaded, run = load_cells(study, **study_keywords(arguments) | drawn), Run.of(arguments)
    inputs = _inputs(loaded)
    problem = {"num_vars": len(inputs), "names": list(inputs), "bounds": [[0, 1]] * len(inputs)}
    # SALib takes a seed of 0 for none.
    settings = {"calc_second_order": False, "seed": count(seed, "seed", 2**31, least=0) + 1}
    unit = sampler.sample(problem, int(size), **settings)
    rows = Listed("row", len(unit), Sample("sobol", size, seed, inputs).values_at(unit))
    solved = solve_study(loaded.with_cells(rows, results=("status", "reason", *names)), run)

    shape = (len(loaded.cycles), len(names))
    indices, notes = {name: np.full((*shape, len(inputs)), np.nan) for name in _INDICES}, np.full(shape, "", object)
    for i, j in np.ndindex(shape):
        cells = solved.isel(cycle=i)
        values = np.asarray(cells[names[j]].broadcast_like(cells["status"]))
        notes[i, j] = _objection(values, cells)
        if notes[i, j]:
            log.warning("No indices for %s in the %s cycle: %s", names[j], loaded.cycles[i], notes[i, j])
            continue
        estimates = analyser.analyze(problem, values, **settings)
        for name, (key, _) in _INDICES.items():
            indices[name][i, j] = estimates[key]
    coords = {"cycle": list(loaded.cycles), "output": names, "parameter": list(inputs)}
    variables = {
        name: (list(coords), indices[name], {"long_name": text, "units": "1"}) for name, (_, text) in _INDICES.items()
    }
    attrs = dataset_attrs(
        "sobol", loaded.base, size=size, seed=seed, solves=solved["status"].size, rows=" ".join(coords)
    )
    return xr.Dataset(
        {**variables, "note": (("cycle", "output"), notes, {"long_name": "why there are no indices"})}, coords, attrs
    )


def _inputs(study: Study) -> dict[str, Distribution]:
    inputs: dict[str, Distribution] = {}
    for axis in study.axes:
        if isinstance(axis, Sample):
            inputs |= axis.ranges
        elif list(coords := axis.part(slice(None)).coords) != [axis.dim]:
            raise InputError(
                f"Sobol indices need independent inputs, and those along {axis.dim} are not. Use [sample]."
            )
        elif axis.dim != "cycle":
            inputs[axis.dim] = Distribution({axis.dim: 1.0}, "choice", {"values": coords[axis.dim].tolist()})
    if not inputs:
        raise InputError("Sobol indices need ranges: give --range demand=800:1200, or a study with [sample.ranges].")
    return inputs


def _objection(values: np.ndarray, cells: xr.Dataset) -> str:
    if missing := int((~np.isfinite(values)).sum()):
        code = np.bincount(cells["reason"].to_numpy())[1:].argmax() + 1 if cells["reason"].any() else 0
        cause = REASONS[WORDS["reason"][code]] or "the method does not give it"
        return (
            f"{missing:,} of {values.size:,} samples have no value, mostly because {cause}. "
            "Leaving them out would bias the indices, so narrow the ranges."
        )
    if np.ptp(values) <= 1e-7 * np.abs(values).max():
        return f"it is {values[0]:.6g} in every sample, so it has no variance to share out."
    return ""
