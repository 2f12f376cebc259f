"""[linked]: inputs that are set by formulas of others."""

import functools
import graphlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jelsjax.scenarios.formulas import Formula
from jelsjax.scenarios.inputs import Values
from jelsjax.vocabulary.errors import InputError, log
from jelsjax.vocabulary.formatting import listed
from jelsjax.vocabulary.parameters import ALIASES, DECISIONS, describe


def parts_of(*names: str) -> list[str]:
    """The parameters that these inputs stand for."""
    return [part for name in names for part in ALIASES.get(name, (name,))]


def one_value(name: str, values: Values) -> Any:
    """The value of an input. A shorthand has that of its parameters, and NaN where they differ."""
    parts = [np.asarray(values.get(part, np.nan), float) for part in parts_of(name)]
    return functools.reduce(lambda first, other: np.where(first == other, first, np.nan), parts)


@dataclass(frozen=True)
class Links:
    """A formula for each linked input. Each comes after those that it reads."""

    formulas: dict[str, Formula] = field(default_factory=dict)

    @classmethod
    def read(cls, section: Any) -> "Links":
        if not isinstance(section, Mapping):
            raise InputError(f'[linked] must be a table of formulas, as in rate_max = "4 * demand", not {section!r}.')
        formulas = {name: _formula(name, section[name]) for name in sorted(section, key=str)}
        setters: dict[str, str] = {}
        for name in formulas:
            for part in parts_of(name):
                if setters.setdefault(part, name) != name:
                    raise InputError(f"[linked] sets {part} twice, as {setters[part]} and as {name}.")
        needs = {name: [setters[p] for p in parts_of(*f.names) if p in setters] for name, f in formulas.items()}
        try:
            return cls({name: formulas[name] for name in graphlib.TopologicalSorter(needs).static_order()})
        except graphlib.CycleError as error:
            first, *others = reversed(error.args[1])
            loop = f"{first} needs {', which needs '.join(others)}"
            raise InputError(f"[linked] has a loop: {loop}. Give one of them a value instead.") from None

    @classmethod
    def recorded(cls, attrs: Mapping[Any, Any]) -> "Links":
        """Those of a result."""
        return cls.read(json.loads(attrs.get("linked", "{}")))

    def __bool__(self) -> bool:
        return bool(self.formulas)

    @property
    def texts(self) -> dict[str, str]:
        return {name: formula.text for name, formula in self.formulas.items()}

    @property
    def parts(self) -> dict[str, str]:
        """The parameters that are set, each with the name of its link."""
        return {part: name for name in self.formulas for part in parts_of(name)}

    @property
    def named(self) -> list[str]:
        """The inputs that the formulas name."""
        return list(dict.fromkeys(name for formula in self.formulas.values() for name in formula.names))

    def attrs(self) -> dict[str, str]:
        return {"linked": json.dumps(self.texts)} if self else {}

    def written_in(self, document: Mapping[str, Any]) -> dict[str, Any]:
        """A study with these as its [linked]."""
        others = {key: value for key, value in document.items() if key != "linked"}
        return others | {"linked": self.texts} if self else others

    def shown(self, name: str) -> str:
        return f'[linked] {name} = "{self.formulas[name].text}"'

    def without(self, names: Collection[str]) -> "Links":
        return Links({name: formula for name, formula in self.formulas.items() if name not in names})

    def apply(self, values: Values) -> dict[str, Any]:
        """Return merged values with every link followed. Each linked array has only the extent of what it reads."""
        values = dict(values)
        for name, formula in self.formulas.items():
            value = formula.value({read: one_value(read, values) for read in formula.names})
            if name in ALIASES:  # in a result, NaN under a shorthand stands for the base, which is not invalid
                value = np.where(np.isnan(value), -np.inf, value)
            values |= dict.fromkeys(parts_of(name), value if np.ndim(value) else float(value))
        return values

    def sources(self, name: str) -> set[str]:
        """The parameters that a link follows, at first hand or through others."""
        found = {name}
        for link, formula in reversed(self.formulas.items()):
            if not found.isdisjoint([link, *parts_of(link)]):
                found.update(parts_of(*formula.names))
        return found - {name}

    def giving_way_to(self, changes: Collection[str], asked_together: bool) -> "Links":
        """A value that a user sets takes the place of a file's link. In one call, the two contradict each other."""
        given = set(parts_of(*changes))
        clashing = [name for name in self.formulas if not given.isdisjoint(parts_of(name))]
        for name in clashing:
            if asked_together or not given.issuperset(parts_of(name)):
                part = next(part for part in parts_of(name) if part in given)
                raise InputError(f"{part} is both given a value and set by {self.shown(name)}. Drop one of the two.")
            log.warning("The value given for %s takes the place of %s.", name, self.shown(name))
        return self.without(clashing)

    def check_not_varied(self, names: Collection[str], where: str) -> None:
        for part in filter(self.parts.get, parts_of(*names)):
            raise InputError(f"{part} varies {where}, and is also set by {self.shown(self.parts[part])}. Drop one.")

    def check_named(self, values: Values) -> None:
        """Raise unless each name in a formula has a value, in some of the cells of `values` at least."""
        followed = self.apply(values)
        for name, formula in self.formulas.items():
            if absent := [part for part in parts_of(*formula.names) if part not in followed]:
                raise InputError(f"{self.shown(name)}: the scenario has no {absent[0]}.")
            for shorthand in (read for read in formula.names if read in ALIASES and read not in self.formulas):
                if (differs := np.isnan(one_value(shorthand, followed))).all():
                    raise InputError(f"{self.shown(name)}: {_why_no_value(shorthand)}")
                if differs.any():
                    log.warning("%s makes some cells invalid. There, %s", self.shown(name), _why_no_value(shorthand))

    def check_valid(self, values: Values) -> None:
        """Raise unless each link has given one scenario a valid value."""
        for name in self.formulas:
            valid, value = describe(name).valid, values[parts_of(name)[0]]
            if valid and not valid.holds(value):
                raise InputError(f"{self.shown(name)} gives {value:.10g}, and {name} must be {valid.text}.")


def _formula(name: str, text: Any) -> Formula:
    try:
        if not isinstance(text, str):
            raise InputError('it must be a formula in quotes, such as "4 * demand". A value goes under [parameters].')
        formula = Formula.parse(text)
        for used in (name, *formula.names):
            if describe(used).valid is None:
                raise InputError(f"{used} is a word, and formulas are of numbers.")
    except InputError as error:
        shown = repr(text) if len(repr(text)) < 80 else f"{repr(text)[:70]}…"
        raise InputError(f"[linked] {name} = {shown}: {error}") from None
    return formula


def _why_no_value(shorthand: str) -> str:
    parts = listed(ALIASES[shorthand])
    if shorthand in DECISIONS:
        return f"{shorthand} is a decision, which has no value before solving. Fix it, or name one of {parts}."
    return f"{shorthand} has no one value, because {parts} differ. Set {shorthand}, or name one of them."
