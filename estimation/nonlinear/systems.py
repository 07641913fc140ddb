"""A model's formulas in the form that each kind of filter needs.

A noise that both an observation and a step use is carried from the one to the other as a hidden state.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from estimation.nonlinear import densities
from estimation.nonlinear.angles import Angle, angles_in, state_angles
from estimation.nonlinear.equations import Equations, Noise
from estimation.nonlinear.graph import Node, in_order, is_affine, leaves_of

MOST_PARTS = 20  # that are estimated beside the states
LEAST_COUNT_VARIANCE = 1e-3  # so that a Gaussian filter survives a count where it expected none
LEAST_FINITE_TAILS = 2.5  # degrees of freedom. At 2 the variance is infinite
# Euler's rule for noise that depends on the state is cruder than the rule for the drift, and needs shorter pieces.
NOISE_PACE = 12.0


@dataclass(frozen=True)
class Form:
    """Formulas that are run together."""

    values: Sequence[Node] = ()
    draws: Sequence[Node] = ()  # the normal leaves that are drawn, or that get sigma points of their own
    slopes: Sequence[Sequence[Node]] = ()  # for each state, the values' derivatives
    loadings: Sequence[
        Sequence[Node]
    ] = ()  # for each other noise, the values' change with one standard deviation of it
    jumps: Sequence[float] = ()  # for each value, the period by which it may jump from point to point, or 0


@dataclass(frozen=True)
class System:
    states: Sequence[Node]
    start: Form
    step: Form  # for a state with a rate, it passes on what the integrator wrote
    rates: Form
    observe: Form
    shown: Form  # the observations without noise, the named parts, and for particles the observations as drawn
    flow: Sequence[Node] = ()  # the integrator's results: the states, then the root of their noise, then their slopes
    kick: Form = field(default_factory=Form)  # for particles: the white noise of one unit of time
    pace: Form = field(default_factory=Form)  # and the rate at which the dynamics turn


class Structure:
    """What the systems, and the choice between them, need to know of a model."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.states = list(equations.states.values())
        self.steps = state_angles(equations)
        periods = {equations.states[name]: angle.period for name, angle in self.steps.items()}
        self.observed = angles_in(equations.observed, periods)
        noises, states = leaves_of(noise.leaf for noise in equations.noises), leaves_of(self.states)
        parts = {
            name: part.node
            for name, part in equations.parts.items()
            if part.node.uses(states) and not part.node.uses(noises)
        }
        self.parts = dict(zip(parts, angles_in(list(parts.values())[:MOST_PARTS], {}), strict=False))
        in_steps = leaves_of(formula.node for formula in equations.steps.values())
        self.shared = [noise for noise in equations.noises_in(equations.observed) if noise.leaf.uses(in_steps)]
        self.signals = self.quiet([angle.unwrapped for angle in self.observed])

        moves = dict(zip(equations.steps | equations.rates, equations.moves, strict=True))
        self._moves = {equations.states[name]: node for name, node in moves.items()}
        unsure = noises | leaves_of(
            equations.states[name] for name, one in equations.starts.items() if one.node.uses(noises)
        )
        for _ in self.states:
            unsure |= leaves_of(state for state, move in self._moves.items() if move.uses(unsure))
        self.uncertain = [state for state in self.states if state.uses(unsure)]

    def quiet(self, roots: Sequence[Node]) -> list[Node]:
        """With each noise at the middle of its law."""
        graph = self.equations.graph

        def middle(node: Node, operands: list[Node]) -> Node | None:
            return operands[1] if node.head == "count" else graph.zero if node.head in ("normal", "student") else None

        return graph.rewritten(roots, leaves_of(noise.leaf for noise in self.equations.noises), middle)

    def seen_only_in_noise(self) -> list[str]:
        """The uncertain states that change how far the observations scatter, and never where they lie."""

        def seen(observed: Sequence[Node], moves: Sequence[Node]) -> int:
            bits = leaves_of(observed)
            for _ in self.states:
                bits |= leaves_of(move for state, move in zip(self._moves, moves, strict=True) if state.uses(bits))
            return bits

        moves = list(self._moves.values())
        unseen = seen(self.equations.observed, moves) & ~seen(self.signals, self.quiet(moves))
        return [name for name, state in self.equations.states.items() if state.uses(unseen) and state in self.uncertain]

    def is_linear(self) -> bool:
        """In whatever is uncertain."""
        formulas = [one.node for one in (*self.equations.rates.values(), *self.equations.starts.values())]
        formulas += [angle.unwrapped for angle in (*self.steps.values(), *self.observed)]
        return is_affine(formulas, [*self.uncertain, *(noise.leaf for noise in self.equations.noises)])

    def rates(self) -> list[Node]:
        """Zero for a state that steps. There are none if all do."""
        rates, zero = self.equations.rates, self.equations.graph.zero
        return [rates[name].node if name in rates else zero for name in self.equations.states] if rates else []


def gaussian_system(structure: Structure, is_linearised: bool) -> System:
    """Every noise becomes a normal one of the same variance."""
    equations, graph = structure.equations, structure.equations.graph
    noises = [noise.leaf for noise in equations.noises]
    hidden = {noise.leaf: graph.leaf("state") for noise in structure.shared}
    states, fresh = [*structure.states, *hidden.values()], [Angle(leaf) for leaf in hidden]

    def as_normal(node: Node, operands: list[Node]) -> Node | None:
        if node.head == "count":
            return (
                operands[1] + graph.apply("sqrt", graph.apply("max", operands[1], LEAST_COUNT_VARIANCE)) * operands[0]
            )
        if node.head == "student":
            tails = graph.apply("max", operands[1], LEAST_FINITE_TAILS)
            return graph.apply("sqrt", tails / (tails - 2.0)) * operands[0]
        return None

    def form(angles: Sequence[Angle], is_rate: bool = False, carried: int = 0) -> Form:
        """The first so many take the hidden states for their shared noises."""
        values = graph.rewritten([angle.unwrapped for angle in angles], leaves_of(noises), as_normal)
        values[:carried] = graph.substituted(values[:carried], hidden)
        added: list[Node] = []
        inner: list[Node] = []
        for leaf in (leaf for leaf in noises if leaf.uses(leaves_of(values))):
            (added if is_linearised or is_rate or is_affine(values, [*added, leaf]) else inner).append(leaf)
        at_zero = dict.fromkeys(added, graph.zero)
        loadings = [graph.substituted(graph.derivatives(values, leaf), at_zero) for leaf in added]
        values = graph.substituted(values, at_zero)
        needs_slopes = (is_linearised and bool(structure.uncertain or hidden)) or (is_rate and bool(loadings))
        slopes = [graph.derivatives(values, state) for state in states] if needs_slopes and values else []
        return Form(values, inner, slopes, loadings, [angle.period * angle.jumps for angle in angles])

    count, size = len(structure.states), len(states)
    start = form([*(Angle(equations.starts[name].node) for name in equations.states), *fresh])
    step = form([*structure.steps.values(), *fresh], carried=count)
    observe = form(structure.observed, carried=len(structure.observed))
    signals = [
        angle._replace(unwrapped=node) for angle, node in zip(structure.observed, structure.signals, strict=True)
    ]
    shown = form([*signals, *structure.parts.values()])
    if not equations.rates:
        return System(states, start, step, Form(), observe, shown)

    rates = form([Angle(node) for node in (*structure.rates(), *[graph.zero] * len(hidden))], is_rate=True)
    has_rate = [name in equations.rates for name in equations.states] + [False] * len(hidden)

    def flowing(others: Sequence[Node]) -> list[Node]:
        flow.extend(leaves := [graph.leaf("flow") for _ in states])
        return [leaf if is_rate else other for leaf, other, is_rate in zip(leaves, others, has_rate, strict=True)]

    flow: list[Node] = []
    values = flowing(step.values)
    noise = [flowing([graph.zero] * size) for _ in range(size if rates.loadings else 0)]
    step = Form(values, step.draws, [flowing(column) for column in step.slopes], [*step.loadings, *noise], step.jumps)
    return System(states, start, step, rates, observe, shown, flow)


def particle_system(structure: Structure, is_weighed: bool) -> System:
    """`observe` gives each channel's log-density, and then the hidden states. Unless `is_weighed`, all is drawn."""
    equations, graph = structure.equations, structure.equations.graph
    partners = {noise.leaf: graph.leaf("normal") for noise in equations.noises if noise.kind == "student"}
    hidden = {noise.draw: graph.leaf("state") for noise in structure.shared}
    blanks = [graph.zero] * len(hidden)

    def drawn(node: Node, operands: list[Node]) -> Node | None:
        """Bailey's polar formula for Student's t, which is smooth in the degrees of freedom."""
        if node.head != "student":
            return None
        leaf, tails = operands
        radius = leaf * leaf + partners[leaf] * partners[leaf]
        return leaf * graph.apply("sqrt", tails * (graph.apply("exp", radius / tails) - 1.0) / radius)

    def form(values: Sequence[Node]) -> Form:
        values = graph.rewritten(values, leaves_of(partners), drawn)
        return Form(values, [node for node in in_order(values) if node.head == "normal"])

    flow = [graph.leaf("flow") for _ in range(len(structure.states) + len(hidden))] if equations.rates else []
    steps = graph.substituted([angle.unwrapped for angle in structure.steps.values()], hidden)
    steps = [flow[place] if name in equations.rates else steps[place] for place, name in enumerate(equations.states)]
    checks = [node - node for node in equations.observed]  # zero, unless the formula fails
    terms, solved = densities.log_densities(equations, structure.observed) if is_weighed else (checks, {})
    carried = graph.substituted(list(hidden), solved)
    shown = [*structure.signals, *(angle.unwrapped for angle in (*structure.parts.values(), *structure.observed))]
    return System(
        [*structure.states, *hidden.values()],
        form([*(equations.starts[name].node for name in equations.states), *blanks]),
        form([*steps, *blanks]),
        observe=form([*terms, *carried]),
        shown=form(shown),
        flow=flow,
        **{name: form(values) for name, values in _particle_rates(structure, blanks).items()},
    )


def _particle_rates(structure: Structure, blanks: list[Node]) -> dict[str, list[Node]]:
    """White noise comes in kicks. Heavy tails have no white form, so they are drawn once an interval."""
    equations, graph, rates = structure.equations, structure.equations.graph, structure.rates()
    if not rates:
        return {"rates": []}
    noises: list[Noise] = equations.noises_in(rates)
    white = [noise.leaf for noise in noises if noise.kind == "normal"]
    held = {one.draw: one.draw / graph.apply("sqrt", equations.interval) for one in noises if one.kind == "student"}
    drift = graph.substituted(rates, held | dict.fromkeys(white, graph.zero))
    if not white:
        return {"rates": [*drift, *blanks]}

    loadings = [graph.derivatives(rates, leaf) for leaf in white]
    kicks = [
        sum((column[i] * leaf for column, leaf in zip(loadings, white, strict=True)), graph.zero)
        for i in range(len(rates))
    ]
    # √Σ |F_ij F_ji| is near the largest eigenvalue of F, and like it does not depend on the states' units.
    slopes = [graph.derivatives(structure.quiet(rates), state) for state in structure.states]
    loops = (graph.apply("abs", row[j] * slopes[j][i]) for i, row in enumerate(slopes) for j in range(len(row)))
    own = [graph.derivatives([column[i]], state)[0] for column in loadings for i, state in enumerate(structure.states)]
    pace = graph.apply("sqrt", sum(loops, graph.zero)) + NOISE_PACE * sum((slope * slope for slope in own), graph.zero)
    return {"rates": [*drift, *blanks], "kick": [*kicks, *blanks], "pace": [pace]}
