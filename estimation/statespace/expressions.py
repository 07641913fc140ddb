"""Arithmetic in named values, parsed here and differentiated exactly. Nothing is run as Python."""

import math
import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation.core.errors import InputError
from estimation.core.settings import suggest

MOST_CHARACTERS = 300
MOST_DEPTH = 30

Value = Any  # a NumPy float, or an array with one for each row
Slopes = dict[str, Value]

# Each function, and its derivative from its argument and its result.
FUNCTIONS: dict[str, tuple[Callable[[Value], Value], Callable[[Value, Value], Value]]] = {
    "exp": (np.exp, lambda _, result: result),
    "log": (np.log, lambda argument, _: 1 / argument),
    "sqrt": (np.sqrt, lambda _, result: 0.5 / result),
    "sin": (np.sin, lambda argument, _: np.cos(argument)),
    "cos": (np.cos, lambda argument, _: -np.sin(argument)),
    "tanh": (np.tanh, lambda _, result: 1 - result * result),
}
RESERVED = frozenset([*FUNCTIONS, "pi"])
NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME.pattern}|\*\*|\S")


@dataclass(frozen=True)
class Expression:
    """A number, a name, or an operator or function with its operands."""

    head: float | str
    operands: tuple["Expression", ...] = ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Expression":
        """It cannot change, and copying a long sum would exhaust the stack."""
        return self

    def names(self) -> set[str]:
        if self.operands:
            return {name for operand in self.operands for name in operand.names()}
        return {self.head} if isinstance(self.head, str) else set()

    def evaluate(self, values: Mapping[str, Value], by: Container[str] = ()) -> tuple[Value, Slopes]:
        """The value, and its derivative by each of the names in `by` that it uses. Either may be NaN."""
        head = self.head
        if not isinstance(head, str):
            return np.float64(head), {}
        if not self.operands:
            return values[head], {head: 1.0} if head in by else {}
        left, left_slopes = self.operands[0].evaluate(values, by)
        if head in FUNCTIONS:
            function, derivative = FUNCTIONS[head]
            result = function(left)
            return result, {name: derivative(left, result) * slope for name, slope in left_slopes.items()}
        right, right_slopes = self.operands[1].evaluate(values, by)
        result, by_left, by_right = _operate(head, left, right)
        slopes = {name: by_left * slope for name, slope in left_slopes.items()}
        for name, slope in right_slopes.items():
            slopes[name] = slopes.get(name, 0.0) + by_right * slope
        return result, slopes


def _operate(symbol: str, left: Value, right: Value) -> tuple[Value, Value, Value]:
    if symbol == "+":
        return left + right, 1.0, 1.0
    if symbol == "-":
        return left - right, 1.0, -1.0
    if symbol == "*":
        return left * right, right, left
    if symbol == "/":
        return left / right, 1 / right, -left / right / right
    power = left**right
    return power, right * left ** (right - 1), power * np.log(np.where(left == 0, 1.0, left))


def parse(text: str) -> Expression:
    """Numbers, names, pi, + − * / ^ (or **), brackets and the `FUNCTIONS`. Empty text is zero."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"An expression may have at most {MOST_CHARACTERS} characters.")
    tokens = ["^" if token == "**" else token for token in TOKEN.findall(text.replace("−", "-"))]
    if not tokens:
        return Expression(0.0)
    parser = _Parser(text, tokens[::-1])
    expression = parser.sum(0)
    if parser.tokens:
        raise parser.unexpected("an operator")
    return expression


@dataclass
class _Parser:
    text: str
    tokens: list[str]  # what is left, last first

    def take(self, *symbols: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in symbols else None

    def unexpected(self, wanted: str) -> InputError:
        found = f"has “{self.tokens[-1]}”" if self.tokens else "ends"
        return InputError(f"“{self.text}” {found} where {wanted} is needed.")

    def sum(self, depth: int) -> Expression:
        result = self.product(depth)
        while symbol := self.take("+", "-"):
            result = Expression(symbol, (result, self.product(depth)))
        return result

    def product(self, depth: int) -> Expression:
        result = self.signed(depth)
        while symbol := self.take("*", "/"):
            result = Expression(symbol, (result, self.signed(depth)))
        return result

    def signed(self, depth: int) -> Expression:
        if depth > MOST_DEPTH:
            raise InputError(f"“{self.text}” is nested too deeply.")
        if symbol := self.take("+", "-"):
            return Expression(symbol, (Expression(0.0), self.signed(depth + 1)))
        base = self.atom(depth)
        return Expression("^", (base, self.signed(depth + 1))) if self.take("^") else base

    def atom(self, depth: int) -> Expression:
        if self.take("("):
            inside = self.sum(depth + 1)
            if not self.take(")"):
                raise self.unexpected("“)”")
            return inside
        if self.tokens and NUMBER.fullmatch(self.tokens[-1]):
            return Expression(float(self.tokens.pop()))
        if not (self.tokens and NAME.fullmatch(self.tokens[-1])):
            raise self.unexpected("a number or a name")
        name, is_called = self.tokens.pop(), self.tokens[-1:] == ["("]
        if name in FUNCTIONS:
            if not is_called:
                raise self.unexpected("“(”")
            return Expression(name, (self.atom(depth),))
        if is_called:
            raise InputError(f"There is no function “{name}”. {suggest(name, FUNCTIONS)}")
        return Expression(math.pi if name == "pi" else name)
