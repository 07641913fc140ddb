"""The text of a model: what it means, and how its mistakes are named."""

import math
import pickle
import random

import numpy as np
import pytest

from estimation import InputError, NumericalError, nonlinear
from estimation.core import expressions
from estimation.nonlinear.statements import EquationError

START = "state x = 0 +- 1\n"
WALK = START + "next x = x + noise(1)\n"
SEEN = "observe y = x + noise(1)\n"


def values_of(formula, **columns):
    """As the compiled interpreter has them, for each row of the columns."""
    model = nonlinear.Model(f"state x = 0\nnext x = x\nobserve y = {formula}")
    return nonlinear.simulate(model, len(columns["a"]), inputs=columns).observations["y"]


@pytest.mark.parametrize(
    ("text", "line", "marked", "words"),
    [
        (START + "x' = -x +\n" + SEEN, 2, "", "ends where a number or a name"),
        (START + "x' = (1 - x\n" + SEEN, 2, "", "“)” is needed"),
        (START + "x' = 2 x\n" + SEEN, 2, "x", "To multiply, write *"),
        (START + "x' = sine(x)\n" + SEEN, 2, "sine", "Did you mean “sin”?"),
        (START + "x' = atan2(x)\n" + SEEN, 2, "atan2", "takes 2 values, and has 1"),
        (START + "x'' = -x\n" + SEEN, 2, "'", "second derivative"),
        (START + "x = x + 1\n" + SEEN, 2, "x", "Say what “x” is"),
        (START + "next x = x +- 1\n" + SEEN, 2, "+-", "write + noise"),
        (START + "next z = x\n" + SEEN, 2, "z", "There is no state “z”"),
        (START + SEEN, 1, "x", "write next x = x"),
        (WALK + "x' = 1\n" + SEEN, 3, "x", "already has its equation in line 2"),
        (WALK + "obsrve y = x", 3, "obsrve", "Did you mean “observe”?"),
        (WALK + SEEN + SEEN, 4, "y", "already observed in line 3"),
        (WALK + "observe y = y + noise(1)", 3, "y", "cannot explain itself"),
        (WALK + "observe y = x + noise(-1)", 3, "noise", "cannot be negative"),
        (WALK + "observe y = x + noise", 3, "noise", "needs its size"),
        (WALK + "observe y = x + 1e999", 3, "1e999", "too large"),
        (WALK + 'observe "y = x', 3, '"', "must be closed"),
        (WALK + "parameter x = 1\n" + SEEN, 3, "x", "already defined in line 1"),
        (WALK + "constant dt = 0.1\n" + SEEN, 3, "dt", "the setting interval"),
        (WALK + "constant c = x\n" + SEEN, 3, "c", "must be a finite number"),
        (WALK + "parameter k = -1, lower 0\n" + SEEN, 3, "k", "within its bounds"),
        (WALK + "parameter k = 1, least 0\n" + SEEN, 3, "least", "“lower” or “upper”"),
        (WALK + "let a = b\nlet b = a\n" + SEEN, 3, "b", "defined only in line 4"),
        ("state x = v\nstate v = 0\nx' = v\nv' = 0\n" + SEEN, 1, "x", "only the states above it"),
        (START + "x' = sin(noise(1))\n" + SEEN, 2, "noise", "only be added or multiplied"),
        (START + "dx/dt = 1\n" + SEEN, 2, "dx", "as x' = …"),
        (START + "x' = (0 < t < 5)\n" + SEEN, 2, "<", "multiply two tests"),
        (WALK + "observe log(y) = x", 3, "(", "Undo the function"),
        (WALK + "observe y = x + noise(0, 2)", 3, "noise", "has no mean"),
        (WALK + "parameter q = 50 > 0\n" + SEEN, 3, ">", "lower 0"),
        (START + "x' = poisson(1)\n" + SEEN, 2, "poisson", "Write a step"),
        (START + "let e = noise(1)\nx' = e\nobserve y = x + e", 2, "noise", "only other rates can share it"),
        (WALK + "observe y = __import__('os').system('ls')", 3, "__import__", "There is no function"),
        (WALK + "observe y = x.real", 3, ".", "where an operator is needed"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_place(text, line, marked, words):
    with pytest.raises(EquationError) as refusal:
        nonlinear.Model(text)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert (error.line, text.split("\n")[line - 1][slice(*error.span)]) == (line, marked)
    assert words in error.problems["equations"]
    assert str(error).startswith(f"Line {line}, character {error.span[0] + 1}: ")


def test_a_name_that_is_no_column_gets_the_nearest_one():
    model = nonlinear.Model("state x = 0\nstate rate = 1\nx' = rte\nrate' = 0\n" + SEEN)
    with pytest.raises(
        InputError, match=r"Line 3, character 6: There is no state or column “rte”. Did you mean “rate”\?"
    ):
        nonlinear.filter_states(model, {"y": [1.0]})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "beginning with a state"),
        (WALK, "observe y = x + noise"),
        ("#" * 20_001, "at most 20,000 characters"),
        (WALK + "observe y = x" + " + x" * 300, "at most 1,000 characters"),
        (WALK + "observe y = " + "(" * 40 + "x" + ")" * 40, "the limit is 30"),
        (WALK + "observe y = " + "-" * 900 + "x", "the limit is 30"),
        ("".join(f"state x{i} = 0\n" for i in range(31)), "at most 30 states"),
        (WALK + "".join(f"let e{i} = noise(1)\n" for i in range(99)), "at most 100 noises"),
    ],
    ids=range(8),
)
def test_what_is_missing_or_beyond_a_limit_is_refused(text, words):
    with pytest.raises(InputError, match=words.replace("+", r"\+")):
        nonlinear.Model(text)


def test_the_longest_line_and_the_deepest_chain_of_names_run():
    doubling = "".join(f"let a{i + 1} = (a{i} + a{i}) / 2\n" for i in range(600))
    model = nonlinear.Model(f"{WALK}let a0 = x\n{doubling}observe y = a600{'+x-x' * 240} + noise(1)")
    plain = nonlinear.filter_states(nonlinear.Model(WALK + SEEN), [1.0, 2.0]).log_likelihood
    assert nonlinear.filter_states(model, [1.0, 2.0]).log_likelihood == pytest.approx(plain)


def test_text_as_word_processors_write_it_means_the_same():
    typed = 'state x = 1 +- 2\nparameter gamma = 1e-1, lower 0\nx\' = -gamma * x\nobserve "y (#1)" = x + noise(1)'
    pasted = "\ufeffstate x = 1 ± 2 # m\r\nparameter gamma = 1e−1, lower = 0\r\n"
    pasted += "\tx′ = −gamma × x\r\nobserve “y (#1)” = x + noise(1)"
    found = [nonlinear.filter_states(nonlinear.Model(text), {"y (#1)": [1.0, 3.0]}) for text in (typed, pasted)]
    assert found[0].log_likelihood == found[1].log_likelihood


def test_a_step_takes_its_time_and_inputs_from_the_row_that_it_leaves():
    model = nonlinear.Model('state x = "u"\nnext x = 100 * u + 10 * t + dt\nobserve y = u + t + dt')
    run = nonlinear.simulate(model, 3, [1, 3, 7], inputs={"u": [np.nan, 5, 6]})
    assert run.states["x"].tolist() == [5, 512, 534]
    assert run.observations["y"].tolist() == [8, 10, 17]


def random_formula(draw, depth):
    """Its text, and its value as Python's own arithmetic gives it."""
    if depth == 0 or draw.random() < 0.15:
        name, number = draw.choice("ab"), round(draw.uniform(0, 3), draw.randrange(3))
        return (name, lambda values: values[name]) if draw.random() < 0.7 else (str(number), lambda values: number)
    (left, first), (right, second) = (random_formula(draw, depth - 1) for _ in range(2))
    text, function = draw.choice(
        [
            (f"({left}) + ({right})", lambda a, b: a + b),
            (f"({left}) - -({right}) * 2", lambda a, b: a + b * 2),
            (f"({left}) * ({right})", lambda a, b: a * b),
            (f"({left}) / (1 + ({right})^2)", lambda a, b: a / (1 + b**2)),
            (f"-(2 + sin({left})) ** cos({right})", lambda a, b: -((2 + math.sin(a)) ** math.cos(b))),
            (f"atan2({left}, 0.1 + {right})", lambda a, b: math.atan2(a, 0.1 + b)),
            (
                f"log(hypot({left}, 1)) * exp(tanh({right}))",
                lambda a, b: math.log(math.hypot(a, 1)) * math.exp(math.tanh(b)),
            ),
            (f"max({left}, 0.123) - min({right}, 0.456)", lambda a, b: max(a, 0.123) - min(b, 0.456)),
            (f"if({left} > 0.321, {right}, abs({left} - 4.4))", lambda a, b: b if a > 0.321 else abs(a - 4.4)),
        ]
    )
    return text, lambda values: function(first(values), second(values))


@pytest.mark.parametrize("seed", range(40))
def test_random_formulas_have_pythons_values_and_exact_derivatives(seed):
    draw = random.Random(seed)
    text, function = random_formula(draw, 3)
    point = {"a": draw.uniform(-2, 2), "b": draw.uniform(-2, 2)}
    slope = (function(point | {"a": point["a"] + 1e-6}) - function(point | {"a": point["a"] - 1e-6})) / 2e-6
    lines = f"state a = {point['a']} +- 1\nconstant b = {point['b']}\nnext a = a\nobserve y = dt * ({text}) + 100 * a"
    predicted = nonlinear.filter_states(nonlinear.Model(lines), [np.nan], method="ekf").predicted
    assert predicted.mean.item() == pytest.approx(function(point) + 100 * point["a"], abs=1e-11)
    assert math.sqrt(predicted.variance.item()) - 100 == pytest.approx(slope, abs=1e-6)
    if len(text) <= expressions.MOST_CHARACTERS:  # the linear models read the same formulas
        with np.errstate(invalid="ignore"):
            value, slopes = expressions.parse(text).evaluate(point, "a")
        assert (value, slopes.get("a", 0)) == pytest.approx((function(point), slope), abs=1e-6)


def test_no_damage_to_a_text_gives_anything_but_a_clear_error():
    draw, accepted = random.Random(0), 0
    sound = "state x = 1 +- 1\nparameter k = 2, lower 0\nlet e = noise(k, 4)\n"
    sound += "x' = -sqrt(x) / k + e\nobserve y = wrap(x) + noise(1)"
    for _ in range(1_500):
        letters = list(sound)
        for _ in range(draw.randrange(1, 3)):
            place = draw.randrange(len(letters))
            letters[place : place + draw.randrange(3)] = draw.choice(
                [*"()+-*/^,'\"#=<. \n0xk\x00é∞", "", "1e308", "noise(", "y"]
            )
        try:
            model = nonlinear.Model("".join(letters))
            nonlinear.filter_states(model, {"y": [0.5, 0.7]}, method=draw.choice(["ekf", "ukf", "pf"]), particles=10)
            accepted += 1
        except EquationError as error:
            assert 1 <= error.line <= "".join(letters).count("\n") + 1  # noqa: PT017
        except (InputError, NumericalError):
            continue
    assert 20 < accepted < 700


@pytest.mark.parametrize("name", sorted(expressions.FUNCTIONS.keys() - {"if"}))
def test_each_function_equals_numpys_and_has_the_slope_of_its_differences(name):
    operation, rng = expressions.FUNCTIONS[name], np.random.default_rng(0)
    low, high = {"log": (1e-9, 1e9), "log10": (1e-9, 9), "sqrt": (0.01, 9), "asin": (-1, 1), "acos": (-1, 1)}.get(
        name, (-9, 9)
    )
    operands = rng.uniform(low, high, (2, 200))[: operation.operands]
    formula = f"{name}({', '.join('ab'[: operation.operands])})"
    expected = operation.value(*operands)
    assert values_of(formula, **dict(zip("ab", operands, strict=False))) == pytest.approx(
        expected, rel=1e-13, abs=1e-14
    )
    for place, slope in enumerate(operation.slopes(expressions.call, expected, *operands)):
        step = 1e-7 * np.abs(operands) * (np.arange(len(operands)) == place)[:, None]
        differences = (operation.value(*operands + step) - operation.value(*operands - step)) / (2 * step[place])
        assert slope + 0 * expected == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("method", ["ekf", "ukf", "pf"])
@pytest.mark.parametrize(
    ("lines", "row", "words"),
    [
        ("next x = x - 1\nobserve y = log(x) + noise(1)", 4, "in line 3, log(−0.5) is not defined"),
        ("next x = x - 1\nobserve y = 1 / (x - 0.5) + noise(1)", 3, "in line 3, 1 / 0 is not defined"),
        ("next x = exp(x)\nobserve y = noise(1) + sin(1 / x)", 4, "in line 2, exp(195,339) overflows"),
        ("let part = sqrt(1.5 - t)\nx' = part\nobserve y = x + noise(1)", 3, "in line 2, sqrt(−"),
        ("x' = x^2\nobserve y = x + noise(1)", 2, "in line 2, "),
        ("x' = -1e9 * (x - cos(t))\nobserve y = x + noise(1)", 2, "the rate in line 2 cannot be integrated"),
    ],
)
def test_a_formula_that_fails_names_its_line_and_row(lines, row, words, method):
    with pytest.raises(NumericalError) as failure:
        nonlinear.filter_states(nonlinear.Model(f"state x = 2.5\n{lines}"), np.ones(6), method=method, particles=10)
    assert failure.value.row == row
    assert words in str(failure.value)


def test_a_branch_that_is_not_taken_spoils_nothing():
    model = nonlinear.Model("state x = 0 +- 1\nnext x = x\nobserve y = if(abs(x) > 1e-9, sin(x) / x, 1) + x + noise(1)")
    assert nonlinear.filter_states(model, [3.0], method="ekf").filtered.mean.item() == pytest.approx(1)
