"""A pass of the particle filter. Without observations it is a simulation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.progress import Progress, ignore_progress
from estimation.nonlinear import particle_kernels as kernels
from estimation.nonlinear.faults import failure
from estimation.nonlinear.graph import leaves_of
from estimation.nonlinear.integrator import STEPS_TAKEN, new_flow
from estimation.nonlinear.interpreter import FAULT_SIZE, KIND
from estimation.nonlinear.passes import Checkpoint, Detail, Estimates, Pass, States, in_slices
from estimation.nonlinear.program import Compiled, compiled
from estimation.nonlinear.rows import Rows
from estimation.nonlinear.summary_kernels import BINS, FIGURES, LOWER

BLOCK = 256  # particles whose registers stay in the processor's cache
LONGEST_LAG = 128
MOST_VALUES = 30_000_000  # that the smoother holds. With many particles it looks less far ahead
SHORTEST_LAG = 4
FIRST_SLICE = 100_000  # operations on one particle
# The rates' error need only be small beside the Monte Carlo error.
NOISY_TOLERANCE = 1e-3


@dataclass(frozen=True)
class ParticleFilter:
    text: str
    particles: int
    seed: int
    tolerance: float
    is_weighed: bool = True
    most_steps: float = math.inf  # of the integrator, in a pass

    method = "pf"

    @property
    def compiled(self) -> Compiled:
        return compiled(self.text, "particles" if self.is_weighed else "simulation")

    @property
    def is_exact(self) -> bool:
        """Nothing is drawn on the way to the likelihood, so one particle gives it."""
        return not (self.compiled.structure.uncertain or self.compiled.system.observe.draws)

    def check_size(self, rows: int) -> None:
        if self.particles > (most := MOST_VALUES // (SHORTEST_LAG * self._entries(Detail.SMOOTHED))):
            raise InputError(f"A model of this size takes at most {most:,} particles.", "particles")
        if rows > (most := MOST_VALUES // (FIGURES * self._entries(Detail.SMOOTHED))):
            raise InputError(f"A model of this size takes at most {most:,} rows, and there are {rows:,}.", "data")

    def run(
        self,
        values: Floats,
        rows: Rows,
        detail: Detail = Detail.LIKELIHOOD,
        progress: Progress = ignore_progress,
        after: Checkpoint | None = None,
    ) -> Pass:
        model, first = self.compiled, int(after is not None)
        program, rows, size = model.program, after.row.then(rows) if after else rows, len(model.system.states)
        count = 1 if self.is_exact and detail == Detail.LIKELIHOOD else self.particles
        cloud = self._cloud(values, count, len(rows), detail, after.state[0] if after else 0)
        record = self._record(rows, detail)
        if after:
            _, cloud.values[0, :size], weights, effective = after.state
            # An exact filter's one particle stands for any number.
            cloud.weights[0], record.effective[0] = (
                (weights, effective) if len(weights) == count else (1 / count, count)
            )
        tolerance = NOISY_TOLERANCE if model.structure.uncertain and count > 1 else self.tolerance
        flow = new_flow(program, cloud.registers.shape[1], tolerance, False, True, self.most_steps)
        forward = partial(kernels.filter_rows, program, rows.known, rows.observed, cloud, flow, record)
        if not in_slices(forward, first, len(rows), FIRST_SLICE // (count * len(model.nodes)), progress):
            raise failure(model, cloud.fault, 1 - first)

        last, kept = (len(rows) - 1) % len(cloud.weights), 1 if self.is_exact else count
        weights = np.ones(1) if self.is_exact else cloud.weights[last].copy()
        state = cloud.offset + len(rows) - 1, cloud.values[last, :size, :kept].copy(), weights, record.effective[-1]
        if detail == Detail.SMOOTHED:
            kernels.finish_smoothing(program, cloud, record.smoothed)
        channels = model.structure.equations.observations
        return Pass(
            record.log_likelihoods[first:],
            Checkpoint(rows[-1:], state),
            special.ndtri(record.ranks[first:]),
            flow.memory[STEPS_TAKEN],
            _states(channels, record.predicted[first:]) if detail else None,
            self._estimates(record.filtered[first:]) if detail else None,
            self._estimates(record.smoothed) if detail == Detail.SMOOTHED else None,
            effective=record.effective[first:],
            lost=record.lost[first:],
            spreads=np.ptp(record.filtered[-1, : len(model.structure.states), LOWER:], axis=1) if detail else None,
            first_loss=failure(model, cloud.first_loss, 1 - first) if cloud.first_loss[KIND] else None,
        )

    def _entries(self, detail: Detail) -> int:
        system = self.compiled.system
        return len(system.states) + len(system.shown.values) * (detail > Detail.LIKELIHOOD)

    def _cloud(self, values: Floats, count: int, rows: int, detail: Detail, offset: int) -> kernels.Cloud:
        structure, entries = self.compiled.structure, self._entries(detail)
        places = max(min(LONGEST_LAG, MOST_VALUES // (count * (entries + 2)), rows) * (detail == Detail.SMOOTHED), 2)
        seen = leaves_of(structure.equations.observed)
        sorted_by = min(structure.uncertain or structure.states, key=lambda state: not state.uses(seen))
        return kernels.Cloud(
            seed=self.seed,
            offset=offset,
            sorted_by=structure.states.index(sorted_by),
            values=np.empty((places, entries, count)),
            parents=np.zeros((places, count), np.int64),
            weights=np.empty((places, count)),
            is_settled=np.zeros(places, np.int64),
            log_weights=np.empty(count),
            scratch=np.empty((3, count)),
            order=np.empty((2, count + 1), np.int64),
            bins=np.empty((2, BINS)),
            registers=self.compiled.registers(values, min(count, BLOCK)),
            fault=np.zeros(FAULT_SIZE),
            first_loss=np.zeros(FAULT_SIZE),
        )

    def _record(self, rows: Rows, detail: Detail) -> kernels.Record:
        (count, channels), is_smoothed = rows.observed.shape, detail == Detail.SMOOTHED
        kept = count * (detail > Detail.LIKELIHOOD)
        entries = self._entries(detail) - channels if is_smoothed else len(self.compiled.structure.states)
        return kernels.Record(
            log_likelihoods=np.zeros(count),
            effective=np.zeros(count),
            lost=np.zeros(count),
            filtered=np.empty((kept, entries, FIGURES)),
            smoothed=np.empty((count * is_smoothed, entries, FIGURES)),
            predicted=np.empty((kept, channels, FIGURES)),
            ranks=np.empty((kept, channels)),
        )

    def _estimates(self, figures: Floats) -> Estimates:
        structure, size = self.compiled.structure, len(self.compiled.system.states)
        states, channels = _states(structure.equations.states, figures), structure.equations.observations
        if figures.shape[1] <= size:
            return Estimates(states)
        return Estimates(
            states, _states(channels, figures[:, size:]), _states(structure.parts, figures[:, size + len(channels) :])
        )


def _states(names: Iterable[str], figures: Floats) -> States:
    """From the first so many values."""
    names = tuple(names)
    return States(names, *np.ascontiguousarray(figures[:, : len(names)].transpose(2, 0, 1)))
