"""The lines of a model, as they are written. What their names mean is settled in `equations`."""

import re
from dataclasses import dataclass, field
from typing import Any, ClassVar

from estimation.core.errors import InputError
from estimation.core.expressions import NAME, Expression, Parser, Span, Token
from estimation.core.settings import suggest

MOST_CHARACTERS = 20_000
MOST_IN_A_LINE = 1_000

KEYWORDS = ("state", "parameter", "constant", "let", "next", "observe")
RATE = "rate"
QUOTED = re.compile(r'"[^"]+"|“[^”]+”')


class EquationError(InputError):
    """A mistake at a place in the text. Lines count from 1, and `span` from 0 within the line."""

    def __init__(self, problem: str, line: int, span: Span) -> None:
        super().__init__(f"Line {line}, character {span[0] + 1}: {problem}", "equations")
        self.problem, self.line, self.span = problem, line, span

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.line, self.span)


@dataclass(frozen=True)
class Statement:
    kind: str  # a keyword, or RATE
    name: str
    line: int
    span: Span  # of the name
    formula: Expression
    extras: dict[str, Expression] = field(default_factory=dict)  # "spread", "lower" and "upper"

    def refusal(self, problem: str, span: Span | None = None) -> EquationError:
        return EquationError(problem, self.line, span or self.span)


def unquoted(name: str) -> str:
    return name[1:-1] if QUOTED.fullmatch(name) else name


def statements_in(text: str) -> list[Statement]:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"The equations may have at most {MOST_CHARACTERS:,} characters.", "equations")
    lines = (_Line(line, number) for number, line in enumerate(re.split(r"\r\n?|\n", text.lstrip("\ufeff")), 1))
    return [line.statement() for line in lines if line.tokens]


class _Line(Parser):
    TOKEN = re.compile(rf"{QUOTED.pattern}|#.*|\+/?[-−]|{Parser.TOKEN.pattern}")
    NAMES = re.compile(f"{NAME.pattern}|{QUOTED.pattern}")
    SPELLINGS: ClassVar[dict[str, str]] = (
        Parser.SPELLINGS | dict.fromkeys(("±", "+/-", "+−", "+/−"), "+-") | dict.fromkeys("′’", "'")
    )
    OPERANDS: ClassVar[dict[str, tuple[int, ...]]] = {"noise": (1, 2), "poisson": (1,)} | Parser.OPERANDS

    def __init__(self, text: str, number: int) -> None:
        super().__init__(text)
        self.number = number
        self.tokens = [token for token in self.tokens if not token.text.startswith("#")]
        self.end = self.tokens[0].span[1] if self.tokens else 0
        if self.end > MOST_IN_A_LINE:
            problem = f"A line may have at most {MOST_IN_A_LINE:,} characters. Name its parts with let."
            raise self.refusal(problem, (MOST_IN_A_LINE, self.end))

    def refusal(self, problem: str, span: Span) -> InputError:
        return EquationError(problem, self.number, span)

    def unexpected(self, wanted: str) -> InputError:
        if not self.tokens:
            return self.refusal(f"The line ends where {wanted} is needed.", (self.end, self.end + 1))
        found, span = self.tokens[-1]
        hints = {
            "+-": " It belongs to a state's start. For noise, write + noise(…).",
            "=": " To test for equality, write ==.",
            **dict.fromkeys(("<", "<=", ">", ">="), " For a range, multiply two tests: (0 < t) * (t < 5)."),
            '"': " A name in quotes must be closed.",
            "'": " A rate stands only to the left of =.",
        }
        is_product = wanted == "an operator" and (found == "(" or found[0].isalnum())
        hint = " To multiply, write *." if is_product else hints.get(found, "")
        return self.refusal(f"“{found}” stands where {wanted} is needed.{hint}", span)

    def statement(self) -> Statement:
        first = self.tokens[-1]
        is_rate = len(self.tokens) > 1 and self.tokens[-2].text == "'"
        if not is_rate and not self.take(*KEYWORDS):
            raise self.refusal(self._advice(first.text), first.span)
        kind = RATE if is_rate else first.text
        name = self._name(may_be_quoted=kind == "observe")
        if is_rate and self.take("'") and (again := self.take("'")):
            raise self.refusal("For a second derivative, make the first one a state of its own.", again.span)
        if kind == "observe" and (bracket := self.take("(")):
            problem = "Only a column's name stands here. Undo the function on the right: y = exp(x + noise(r))."
            raise self.refusal(problem, bracket.span)
        self.need("=")
        formula, extras = self.formula(), {}
        if kind == "state" and self.take("+-"):
            extras["spread"] = self.formula()
        while kind == "parameter" and self.take(","):
            if not (bound := self.take(*{"lower", "upper"} - extras.keys())):
                raise self.unexpected("“lower” or “upper”, once each,")
            self.take("=")
            extras[bound.text] = self.formula()
        if self.tokens:
            raise self.unexpected("an operator")
        return Statement(kind, unquoted(name.text), self.number, name.span, formula, extras)

    def _name(self, may_be_quoted: bool) -> Token:
        if not (self.tokens and (self.NAMES if may_be_quoted else NAME).fullmatch(self.tokens[-1].text)):
            raise self.unexpected("a name")
        return self.tokens.pop()

    def _advice(self, word: str) -> str:
        if [token.text for token in self.tokens[-3:-1]] == ["dt", "/"]:
            return f"Write a rate of change as {word.removeprefix('d') or 'x'}' = …"
        if len(self.tokens) > 1 and self.tokens[-2].text == "=":
            return f"Say what “{word}” is: put {', '.join(KEYWORDS[:-1])} or {KEYWORDS[-1]} before it."
        return f"A line cannot begin with “{word}”. {suggest(word.casefold(), KEYWORDS)}"
