"""The inputs that a study's axes give, which a blank start may lack in its base."""

from collections.abc import Sequence

import numpy as np

from jelsjax.scenarios.base import Base
from jelsjax.scenarios.blank import check_given, missing
from jelsjax.studies.axes import Axis, Listed
from jelsjax.studies.study import varied_by
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.parameters import ALIASES, POSITIVE


def varied_inputs(axes: Sequence[Axis]) -> set[str]:
    """The parameters that some axis sets, with shorthands spelled out."""
    return {name for axis in axes for name in varied_by(axis)}


def completed(base: Base, axes: Sequence[Axis]) -> Base:
    """Give the base an axis's first value of each input that it lacks, so that it is a scenario of its own."""
    filled = Base(base, base.annotations, base.links)
    for name in missing(base):
        for axis in axes:
            coords = (axis if isinstance(axis, Listed) else axis.part(slice(1))).coords
            for given in (given for given in coords if name in ALIASES.get(given, (given,))):
                for place in np.flatnonzero(np.isnan(coords[given]))[:1]:
                    raise InputError(
                        f"{axis.dim} {place + 1} has no {given}, and the blank preset has none to fall back on. "
                        f"Give it there, or give {name} a base value under [parameters]."
                    )
                filled[name] = float(np.clip(coords[given][0], POSITIVE.low, POSITIVE.high))
                log.info("The base value of %s is its first along %s, %.10g.", name, axis.dim, filled[name])
    check_given(filled, varied_inputs(axes))
    return filled
