"""One run of any method, with its noise levels settled."""

import numpy as np

from estimation.core.progress import Progress, portion
from estimation.tracking import imm, particles
from estimation.tracking.gaussians import Rows
from estimation.tracking.methods import MODE_KINDS, SAMPLING, SENSOR_PARAMETERS, Values
from estimation.tracking.observations import Observations, split_axes
from estimation.tracking.settings import Method
from estimation.tracking.states import FilterRun, States, join_axes

# It finds the wild points and the sensor's noise for every method, and guides the particles.
PILOT = Method(name="imm-singer")
SETTLING_FIXES = 3


def problems(observations: Observations, method: Method, values: Values) -> list[Rows]:
    """The rows as one problem, or as one for each axis."""
    rows = observations.rows(values)
    prefers_split = method.name == "rb-garch" and method.per_axis is None
    is_separable = observations.sight_lines is None and observations.travel_velocities is None and not len(rows.slips)
    return split_axes(rows) if method.splits_axes or (prefers_split and is_separable) else [rows]


def needs_guide(observations: Observations, method: Method) -> bool:
    return method.name in SAMPLING and (method.recover or observations.starts is None)


def run_guide(observations: Observations, values: Values, pilot: Values, progress: Progress) -> FilterRun:
    sensor = {name: values[name] for name in SENSOR_PARAMETERS if name in values}
    return run(observations, PILOT, pilot | sensor, progress=progress)


def run(
    observations: Observations,
    method: Method,
    values: Values,
    *,
    smooth: bool = False,
    guide: FilterRun | None = None,
    seed: int = 0,
    progress: Progress,
) -> FilterRun:
    step = observations.scales.step
    has_future = observations.has_future if smooth else None
    parts = problems(observations, method, values)
    # A stream of its own, so that a scenario simulated with the same seed shares no draws with the filter.
    rng = np.random.Generator(np.random.SFC64([seed, 1]))
    runs = []
    for axis, rows in enumerate(parts):
        stage = portion(progress, axis / len(parts), (axis + 1) / len(parts))
        if method.name in MODE_KINDS:
            runs.append(imm.run_modes(rows, imm.build_modes(method.name, values, step), has_future, stage))
            continue
        law = particles.build_law(method, values, step)
        if method.name in SAMPLING:
            part = _guide_for(observations, guide, slice(axis, None, len(parts)), len(parts)) if guide else None
            runs.append(particles.run_sampling(rows, law, method, part, rng, stage))
        else:
            runs.append(particles.run_blackwellised(rows, law, method.particle_count, has_future, rng, stage))
    return join_axes(runs)


def _guide_for(observations: Observations, guide: FilterRun, entries: slice, parts: int) -> particles.Guide:
    states = States(guide.filtered.means[:, entries], guide.filtered.covariances[:, entries, entries])
    is_settling = (observations.fixes_before < SETTLING_FIXES) & (observations.starts is None)
    return particles.Guide(FilterRun(states, None, guide.log_likelihood / parts, guide.nis / parts), is_settling)
