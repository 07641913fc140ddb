"""Users' formulas: their grammar, and each operation's value and derivatives. Nothing is run as Python."""

import math
import operator
import re
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.settings import suggest

MOST_CHARACTERS = 300
MOST_DEPTH = 30

Value = Any  # a NumPy float, or an array with one for each row
Slopes = dict[str, Value]
Span = tuple[int, int]  # where some text starts and ends


class Operation(NamedTuple):
    """`slopes` gives the derivative by each operand. It gets a way to call an operation, the result and the operands.

    So it serves numbers and symbols alike.
    """

    value: Callable[..., Value]
    slopes: Callable[..., tuple[Value, ...]]
    operands: int = 1


def wrapped(angle: Value, period: Value = 2 * math.pi) -> Value:
    """Within half a turn of zero. A period of 0 marks what is no angle, and leaves it as it is."""
    return angle - period * np.rint(angle / np.where(period, period, 1.0))


def _power_slopes(call: Callable[..., Value], result: Value, base: Value, power: Value) -> tuple[Value, Value]:
    return power * call("^", base, power - 1), result * call("log", call("if", base, base, 1.0))


def _chosen(test: Floats, one: Floats, other: Floats) -> Value:
    return np.where(test, one, other)[()]


def _comparison(holds: Callable[[Value, Value], Value]) -> Operation:
    return Operation(lambda a, b: holds(a, b) * 1.0, lambda f, r, a, b: (0.0, 0.0), 2)


OPERATORS = {
    "+": Operation(operator.add, lambda f, r, a, b: (1.0, 1.0), 2),
    "-": Operation(operator.sub, lambda f, r, a, b: (1.0, -1.0), 2),
    "*": Operation(operator.mul, lambda f, r, a, b: (b, a), 2),
    "/": Operation(np.divide, lambda f, r, a, b: (1 / b, -r / b), 2),
    "^": Operation(np.power, _power_slopes, 2),
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
}
FUNCTIONS = {
    "exp": Operation(np.exp, lambda f, r, a: (r,)),
    "log": Operation(np.log, lambda f, r, a: (1 / a,)),
    "log10": Operation(np.log10, lambda f, r, a: (math.log10(math.e) / a,)),
    "sqrt": Operation(np.sqrt, lambda f, r, a: (0.5 / r,)),
    "sin": Operation(np.sin, lambda f, r, a: (f("cos", a),)),
    "cos": Operation(np.cos, lambda f, r, a: (-f("sin", a),)),
    "tan": Operation(np.tan, lambda f, r, a: (1 + r * r,)),
    "asin": Operation(np.arcsin, lambda f, r, a: (1 / f("sqrt", 1 - a * a),)),
    "acos": Operation(np.arccos, lambda f, r, a: (-1 / f("sqrt", 1 - a * a),)),
    "atan": Operation(np.arctan, lambda f, r, a: (1 / (1 + a * a),)),
    "atan2": Operation(np.arctan2, lambda f, r, y, x: (x / (x * x + y * y), -y / (x * x + y * y)), 2),
    "sinh": Operation(np.sinh, lambda f, r, a: (f("cosh", a),)),
    "cosh": Operation(np.cosh, lambda f, r, a: (f("sinh", a),)),
    "tanh": Operation(np.tanh, lambda f, r, a: (1 - r * r,)),
    "hypot": Operation(np.hypot, lambda f, r, a, b: (a / r, b / r), 2),
    "abs": Operation(np.abs, lambda f, r, a: (f("sign", a),)),
    "sign": Operation(np.sign, lambda f, r, a: (0.0,)),
    "floor": Operation(np.floor, lambda f, r, a: (0.0,)),
    "min": Operation(np.minimum, lambda f, r, a, b: (f("<=", a, b), f("<", b, a)), 2),
    "max": Operation(np.maximum, lambda f, r, a, b: (f("<=", b, a), f("<", a, b)), 2),
    "wrap": Operation(wrapped, lambda f, r, a: (1.0,)),
    "if": Operation(
        _chosen,
        lambda f, r, test, a, b: (0.0, f("if", test, 1.0, 0.0), f("if", test, 0.0, 1.0)),
        3,
    ),
}
OPERATIONS = OPERATORS | FUNCTIONS
# The other functions are known by their brackets, so a value may bear their names.
RESERVED = frozenset(["exp", "log", "sqrt", "sin", "cos", "tanh", "pi"])
NAME = re.compile(r"[^\W\d]\w*")
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def call(head: str, *operands: Value) -> Value:
    return OPERATIONS[head].value(*operands)


@dataclass(frozen=True, eq=False)
class Expression:
    """A number, a name, or an operator or function with its operands."""

    head: float | str
    operands: tuple["Expression", ...] = ()
    span: Span = (0, 0)  # of its head

    def __deepcopy__(self, memo: dict[int, Any]) -> "Expression":
        """It cannot change, and copying a long sum would exhaust the stack."""
        return self

    def parts(self) -> Iterator["Expression"]:
        """Each after its operands, and itself last. It does not recurse, for the same reason."""
        waiting, found = [self], []
        while waiting:
            found.append(waiting.pop())
            waiting += found[-1].operands
        return reversed(found)

    def names(self) -> set[str]:
        return {part.head for part in self.parts() if isinstance(part.head, str) and not part.operands}

    def evaluate(self, values: Mapping[str, Value], by: Container[str] = ()) -> tuple[Value, Slopes]:
        """The value, and its derivative by each of the names in `by` that it uses. Either may be NaN."""
        head = self.head
        if not isinstance(head, str):
            return np.float64(head), {}
        if not self.operands:
            return values[head], {head: 1.0} if head in by else {}
        operands, inner = zip(*[operand.evaluate(values, by) for operand in self.operands], strict=True)
        result, slopes = call(head, *operands), Slopes()
        if any(inner):
            for outer, own in zip(OPERATIONS[head].slopes(call, result, *operands), inner, strict=True):
                for name, slope in own.items():
                    slopes[name] = slopes.get(name, 0.0) + outer * slope
        return result, slopes


def parse(text: str) -> Expression:
    """Numbers, names, pi, the `OPERATORS` (with ** for ^), brackets and the `FUNCTIONS`. Empty text is zero."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"An expression may have at most {MOST_CHARACTERS} characters.")
    parser = Parser(text)
    if not parser.tokens:
        return Expression(0.0)
    expression = parser.formula()
    if parser.tokens:
        raise parser.unexpected("an operator")
    return expression


class Token(NamedTuple):
    text: str
    span: Span


class Parser:
    """Reads formulas from the tokens of one line. A wider language adds tokens, names and functions."""

    TOKEN = re.compile(rf"{NUMBER.pattern}|{NAME.pattern}|\*\*|[<>=]=|\S")
    NAMES = NAME
    SPELLINGS: ClassVar[dict[str, str]] = {"**": "^", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
    OPERANDS: ClassVar[dict[str, tuple[int, ...]]] = {name: (one.operands,) for name, one in FUNCTIONS.items()}

    def __init__(self, text: str) -> None:
        self.text = text
        found = self.TOKEN.finditer(re.sub(r"(?<=[0-9.][eE])−", "-", text))
        self.tokens = [Token(self.SPELLINGS.get(one[0], one[0]), one.span()) for one in found][::-1]  # last first

    def refusal(self, problem: str, span: Span) -> InputError:
        return InputError(problem)

    def unexpected(self, wanted: str) -> InputError:
        found = f"has “{self.tokens[-1].text}”" if self.tokens else "ends"
        return InputError(f"“{self.text}” {found} where {wanted} is needed.")

    def take(self, *symbols: str) -> Token | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1].text in symbols else None

    def need(self, symbol: str) -> Token:
        if not (token := self.take(symbol)):
            raise self.unexpected(f"“{symbol}”")
        return token

    def formula(self, depth: int = 0) -> Expression:
        left = self._sum(depth)
        symbol = self.take("<", "<=", ">", ">=", "==")
        return Expression(symbol.text, (left, self._sum(depth)), symbol.span) if symbol else left

    def _sum(self, depth: int) -> Expression:
        result = self._product(depth)
        while symbol := self.take("+", "-"):
            result = Expression(symbol.text, (result, self._product(depth)), symbol.span)
        return result

    def _product(self, depth: int) -> Expression:
        result = self._signed(depth)
        while symbol := self.take("*", "/"):
            result = Expression(symbol.text, (result, self._signed(depth)), symbol.span)
        return result

    def _signed(self, depth: int) -> Expression:
        if depth > MOST_DEPTH and self.tokens:
            raise self.refusal(f"The formula is nested too deeply: the limit is {MOST_DEPTH}.", self.tokens[-1].span)
        if symbol := self.take("+", "-"):
            return Expression(symbol.text, (Expression(0.0), self._signed(depth + 1)), symbol.span)
        base = self._atom(depth)
        symbol = self.take("^")
        return Expression("^", (base, self._signed(depth + 1)), symbol.span) if symbol else base

    def _atom(self, depth: int) -> Expression:
        if self.take("("):
            inside = self.formula(depth + 1)
            self.need(")")
            return inside
        if self.tokens and NUMBER.fullmatch(self.tokens[-1].text):
            number, span = self.tokens.pop()
            return Expression(float(number), (), span)
        if not (self.tokens and self.NAMES.fullmatch(self.tokens[-1].text)):
            raise self.unexpected("a number or a name")
        name, span = self.tokens.pop()
        if not self.take("("):
            if name in RESERVED and name in FUNCTIONS:
                raise self.unexpected("“(”")
            return Expression(math.pi if name == "pi" else name, (), span)
        if name not in self.OPERANDS:
            raise self.refusal(f"There is no function “{name}”. {suggest(name, self.OPERANDS)}", span)
        operands = [self.formula(depth + 1)]
        while self.take(","):
            operands.append(self.formula(depth + 1))
        self.need(")")
        if len(operands) not in (counts := self.OPERANDS[name]):
            wanted = f"{' or '.join(map(str, counts))} value{'s' * (counts != (1,))}"
            raise self.refusal(f"{name} takes {wanted}, and has {len(operands)}.", span)
        return Expression(name, tuple(operands), span)
