"""Arithmetic on input names. Python's parser reads a formula into a tree, and nothing of it is ever executed."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jelsjax.vocabulary.errors import InputError

MAX_CHARACTERS, MAX_TERMS = 1000, 200

#: Two arguments of `min` or `max` that differ by less than this share are about to change places.
_NEAR_TIE = 1e-4

_ALLOWED = "A formula has numbers, parameters, + - * / **, brackets, min(a, b) and max(a, b)."

# `np.power` rounds differently in arrays of different layouts, so a value would depend on the chunk that it is in.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.float_power,
    "min": np.minimum,
    "max": np.maximum,
}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.UAdd: "+", ast.USub: "-"}


class Operation(NamedTuple):
    sign: str
    left: "Term"
    right: "Term"


#: A number, an input's name, or an operation on two terms.
Term = float | str | Operation


class Moving(NamedTuple):
    """A value, its slope, and whether a `min` or `max` behind it is at or near a tie."""

    value: Any
    slope: Any = 0.0
    tied: Any = False


@dataclass(frozen=True)
class Formula:
    #: Spaced in one way, so that two formulas are the same if their texts are.
    text: str
    term: Term
    names: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "Formula":
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"it has {len(text):,} characters, above the limit of {MAX_CHARACTERS:,}.")
        if stranger := re.search(r"[^\w\s.,()*/+-]", text):
            raise InputError(f"{stranger[0]!r} has no meaning here. {_ALLOWED}")
        if len(re.findall(r"[\w.]+|\*\*|[*/+-]", text)) > MAX_TERMS:
            raise InputError(f"it has more than {MAX_TERMS} numbers, names and signs, the limit.")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(" ".join(text.split()), mode="eval").body
        except SyntaxError:
            raise InputError(f"it cannot be read. {_ALLOWED}") from None
        term = _term(tree)
        return cls(ast.unparse(tree), term, tuple(dict.fromkeys(_names(term))))

    def value(self, values: Mapping[str, Any]) -> Any:
        """Division by 0 and the like give infinity or NaN."""

        def of(term: Term) -> Any:
            if isinstance(term, Operation):
                return _OPERATIONS[term.sign](of(term.left), of(term.right))
            return values[term] if isinstance(term, str) else term

        with np.errstate(all="ignore"):
            return of(self.term)

    def moving(self, inputs: Mapping[str, Moving]) -> Moving:
        """The chain rule. At a tie, the slope is that of a step forward."""

        def of(term: Term) -> Moving:
            if isinstance(term, Operation):
                return _chained(term.sign, of(term.left), of(term.right))
            return inputs[term] if isinstance(term, str) else Moving(np.float64(term))

        with np.errstate(all="ignore"):
            return of(self.term)


def _term(node: ast.expr) -> Term:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if number > 1e300:
                raise InputError("it has a number above 1e300, the limit.")
            return float(number)
        case ast.Name(id=name):
            return name
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _SIGNS:
            return Operation(_SIGNS[type(sign)], 0.0, _term(operand))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _SIGNS:
            return Operation(_SIGNS[type(sign)], _term(left), _term(right))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[first, *others], keywords=[]) if others:
            return functools.reduce(functools.partial(Operation, name), map(_term, others), _term(first))
        case ast.Tuple():
            raise InputError("a comma only parts the arguments of min and max. Write numbers as in 1200.5.")
    raise InputError(f"{ast.unparse(node)} is not allowed. {_ALLOWED}")


def _names(term: Term) -> list[str]:
    if isinstance(term, Operation):
        return _names(term.left) + _names(term.right)
    return [term] if isinstance(term, str) else []


def _chained(sign: str, left: Moving, right: Moving) -> Moving:
    a, b, tied = left.value, right.value, left.tied | right.tied
    value = _OPERATIONS[sign](a, b)
    if sign in ("min", "max"):
        slope = np.where(
            a == b, _OPERATIONS[sign](left.slope, right.slope), np.where(value == a, left.slope, right.slope)
        )
        return Moving(value, slope, tied | (abs(a - b) <= _NEAR_TIE * np.minimum(abs(a), abs(b))))
    by_left, by_right = _partials(sign, a, b, value)
    # What does not move adds nothing, even where its factor is infinite. Nor does an infinite value move.
    slope = np.where(left.slope == 0, 0, by_left * left.slope) + np.where(right.slope == 0, 0, by_right * right.slope)
    return Moving(value, np.where(np.isinf(value) | np.isinf(b), 0, slope), tied)


def _partials(sign: str, a: Any, b: Any, value: Any) -> tuple[Any, Any]:
    if sign == "*":
        return b, a
    if sign == "/":
        return 1 / b, -value / b
    if sign == "**":
        return np.where(b == 0, 0, b * a ** (b - 1)), np.where(value == 0, 0, value * np.log(a))
    return 1, 1 if sign == "+" else -1
