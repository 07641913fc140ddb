"""Turns a model's text into the registers and the operations that the interpreter runs."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.lanes import zeros
from estimation.nonlinear.equations import Equations
from estimation.nonlinear.graph import NUMBER, Node, in_order, leaves_of
from estimation.nonlinear.interpreter import HEADS, IS_UNIFORM, LEAF, Code, Program, run_once
from estimation.nonlinear.systems import Form, Structure, System, gaussian_system, particle_system

MOST_REGISTERS = 20_000
SWITCHES = ("<", "<=", "sign", "floor", "min", "max")

Kind = Literal["linearised", "sigma points", "particles", "simulation"]


@dataclass(frozen=True, eq=False)
class Compiled:
    structure: Structure
    system: System
    program: Program
    nodes: Sequence[Node]  # by register
    numbers: Floats  # what each register holds at first
    first_parameter: int
    of_parameters: Integers  # the registers that depend on those alone

    def registers(self, values: Floats, lanes: int) -> Floats:
        """Ready for a pass with the parameters at these values."""
        registers = zeros(len(self.numbers), lanes)
        registers[:] = self.numbers[:, None]
        registers[self.first_parameter : self.first_parameter + len(values)] = values[:, None]
        run_once(self.program.nodes, self.of_parameters, registers)
        return registers


@functools.lru_cache(maxsize=64)
def structure_of(text: str) -> Structure:
    return Structure(Equations(text))


@functools.lru_cache(maxsize=64)
def compiled(text: str, kind: Kind) -> Compiled:
    """It reads the text afresh, so that its registers, and with them its draws, do not depend on what came before."""
    structure = Structure(equations := Equations(text))
    if kind in ("particles", "simulation"):
        system = particle_system(structure, is_weighed=kind == "particles")
    else:
        system = gaussian_system(structure, is_linearised=kind == "linearised")
    forms = (system.start, system.step, system.rates, system.observe, system.shown, system.kick, system.pace)

    known = [equations.time, equations.interval, *(one.node for one in equations.inputs.values()), *equations.values]
    parameters = [one.node for one in equations.parameters.values()]
    needed = in_order(node for form in forms for node in _roots(form))
    nodes = list(dict.fromkeys([equations.graph.zero, *known, *system.states, *parameters, *system.flow, *needed]))
    if len(nodes) > MOST_REGISTERS:
        message = f"With their derivatives, the equations have over {MOST_REGISTERS:,} operations. Simplify them."
        raise InputError(message, "equations")
    places = {node: place for place, node in enumerate(nodes)}
    by_point = leaves_of([*system.states, *system.flow, *(node for node in needed if node.head == "normal")])
    by_row = by_point | leaves_of(known)

    table = np.zeros((len(nodes), IS_UNIFORM + 1), np.int64)
    for row, node in zip(table, nodes, strict=True):
        operands = [places[one] for one in node.operands]
        row[:] = (
            (HEADS.index(node.head), *(operands * 3)[:3], not node.uses(by_point)) if operands else (LEAF, 0, 0, 0, 0)
        )

    def registers(some: Sequence[Node]) -> Integers:
        return np.array([places[node] for node in some], np.int64)

    def code(form: Form) -> Code:
        moving = leaves_of([*system.states, *form.draws])
        slopes, loadings = (
            registers([node for row in rows for node in row]).reshape(len(rows), len(form.values))
            for rows in (form.slopes, form.loadings)
        )
        return Code(
            registers([node for node in in_order(_roots(form), by_row) if node.operands]),
            registers(form.values),
            registers(form.draws),
            slopes,
            loadings,
            np.array([bool(leaves_of(row) & moving) for row in form.loadings], np.bool_),
            np.array(form.jumps, np.float64),
        )

    periods = [angle.period for angle in structure.steps.values()] + [0.0] * len(structure.shared)
    shown_periods = [angle.period for angle in (*structure.observed, *structure.parts.values())]
    first_parameter = 1 + len(known) + len(system.states)
    has_switch = any(
        node.head in SWITCHES
        for node in in_order(system.rates.values, equations.time.leaves)
        if not node.uses(by_point)
    )
    layout = 1 + len(known), first_parameter + len(parameters), has_switch, np.array(periods), np.array(shown_periods)
    return Compiled(
        structure,
        system,
        Program(table, *layout, *map(code, forms)),
        nodes,
        np.array([node.value if node.head == NUMBER else 0.0 for node in nodes]),
        first_parameter,
        registers([node for node in needed if node.operands and not node.uses(by_row)]),
    )


def _roots(form: Form) -> list[Node]:
    return [*form.values, *(node for row in (*form.slopes, *form.loadings) for node in row)]
