"""Finding the model from the plots alone.

Nothing says beforehand whether a target moves a metre between plots or a mile. So passes are run over a ladder of
scales, on a sample. The best few then take turns at finding tracks and fitting the model to them. The likeliest wins.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from estimation.association.background import first_density, place_density
from estimation.association.filter_kernels import MEAN
from estimation.association.plots import Plots, Scans, may_be_scans
from estimation.association.scan_kernels import FREQUENT
from estimation.association.scene import FADES, Model, Scene, successive
from estimation.association.settings import Known
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.progress import Progress, paused, portion

SAMPLE, SAMPLE_SCANS, MOST_FITTED = 4_000, 40, 1_500
STEPS = (1.2, 0.4, 0.13, 0.04, 0.013, 0.003)  # a target's move between plots, over the spacing of a scan's plots
NOISES = (0.5, 0.07)  # over that move
WINDOW_PLOTS = (0.7, 3, 12, 50, 200)
FINALISTS, ROUNDS = 3, 5
# A weaker track may be a run of luck in dense clutter, so its plots still count in the clutter's map.
STRONG_SCORE, STRONG_SCORE_A_PLOT = 12.0, 1.2
LEAST_EVIDENCE = 20.0  # a model that is fitted to clutter alone seldom finds tracks that score so much in all
LEAST_DETECTION, MOST_DETECTION = 0.05, 0.995
USUAL_BIRTHS = 0.002
LONG_GAP = 5.0  # times the usual one. It is a fade, and no run of misses
CLEAR_MOVE = 8.0  # times the noise, by which a track's range must change to show the Doppler's scale
LEAST_AGILITY, MOST_MODES = 10.0, 5
LONE_PLOTS, LONE_BACKGROUND = 1.5, 0.05  # plots a scan, and the share of them, for the search for a lone target
SPLIT, MOST_SPLITS = 3.0, 3
FASTER, MOST_FASTER = 4.0, 6


@dataclass(frozen=True, eq=False)
class Solution:
    scene: Scene
    labels: Integers
    is_uneven: bool = False

    @cached_property
    def evidence(self) -> float:
        return float(self.scene.scores(self.labels).sum())

    @property
    def log_likelihood(self) -> float:
        """Of all the plots, with the background as a Poisson process."""
        scene = self.scene
        rates = scene.model.background * scene.density * scene.rate_density / scene.scans.interval
        return self.evidence + float(np.log(rates).sum()) - scene.model.background * scene.scans.watched


def given_scene(plots: Plots, known: Known) -> Scene | None:
    """If nothing is left to find out. Then no plot has any bearing on an earlier scan."""
    values = [*known.noise(plots.form), known.motion_noise, known.target_speed, known.clutter_density]
    values += [known.detection_probability, *([] if np.isnan(plots.rates).all() else [known.range_rate_noise])]
    if None in values or plots.form == "range-doppler" or not may_be_scans(plots.times):
        return None
    blank = Model(np.ones(2), np.ones(2), 1.0, np.ones(2), 1.0, 1.0, USUAL_BIRTHS, rate_scale=1.0)
    return _held(Scene.of(plots, blank, np.ones(len(plots))), known)


def learn(plots: Plots, known: Known, progress: Progress) -> Solution | None:
    """The model with its best tracks, or None if no track stands out from the clutter."""
    for rows in _samples(plots):
        sample = plots.take(rows)
        if sample.times[-1] > sample.times[0] and (found := _learn_sample(sample, known, portion(progress, 0.0, 0.4))):
            break
    else:
        return None
    if len(rows) < len(plots):
        model = found.scene.model
        scans = Scans.of(plots.times, model.window)
        growth = len(plots) / scans.watched * found.scene.scans.watched / len(rows)
        model = replace(model, background=model.background * growth, initial=model.initial * growth)
        scene = _held(Scene.of(plots, model, first_density(plots)), known)
        labels = scene.run(True, portion(progress, 0.4, 0.5)).labels
        found = _refitted(Solution(scene, scene.revised(labels, 1, portion(progress, 0.5, 0.6))), known)
        if found.is_uneven:  # the sample may have been an anchorage
            found = _with_faster_targets(found, known, paused(progress)) or found
    return _retracked(found, portion(progress, 0.6, 1.0), 3)


def _samples(plots: Plots) -> Iterator[Integers]:
    """Boxes in time and space. The later ones are for a scene whose targets are few."""
    if len(plots) <= 2 * SAMPLE:
        yield np.arange(len(plots))
        return
    length = min(len(plots), max(2 * SAMPLE, int(SAMPLE_SCANS * len(plots) / len(np.unique(plots.times)))))
    for when, where in ((0.5, 0.5), (0.0, 0.2), (1.0, 0.8), (0.25, 0.8), (0.75, 0.2)):
        rows = np.arange(length) + int(when * (len(plots) - length))
        points = plots.points[rows] / plots.units
        distances = np.abs(points - np.quantile(points, where, axis=0)).max(axis=1)
        yield rows[np.sort(np.argsort(distances, kind="stable")[:SAMPLE])]


def _learn_sample(plots: Plots, known: Known, progress: Progress) -> Solution | None:
    found = _best_start(plots, first_density(plots), known, 1.0, progress)
    if found is None and len(plots) <= LONE_PLOTS * len(np.unique(plots.times)) and may_be_scans(plots.times):
        # A lone target at rest is as dense as the plots are. Only its one plot a scan tells it from clutter.
        density = place_density(plots, np.ones(len(plots), np.bool_))[0]
        if found := _best_start(plots, density, known, LONE_BACKGROUND, progress):
            scene = Scene.of(plots, found.scene.model, density)
            clutter = Solution(scene.under(background=len(plots) / scene.scans.watched), np.full(len(plots), -1))
            return found if found.log_likelihood > clutter.log_likelihood + LEAST_EVIDENCE / 2 else None
    for _ in range(MOST_SPLITS):
        if found is None or (finer := _split(found, known, paused(progress))) is None:
            break
        found = finer
    if found and (both := _with_faster_targets(found, known, paused(progress))):
        return max(found, _settled(both, known, paused(progress)) or found, key=lambda one: one.log_likelihood)
    return found


def _best_start(plots: Plots, density: Floats, known: Known, share: float, progress: Progress) -> Solution | None:
    """`share` of the plots are at first taken for background."""
    starts = list[Solution]()
    for window in _windows(plots) if share == 1 else [None]:
        for scene in _first_scenes(plots, density, window, share, known):
            starts.append(Solution(scene, scene.pruned(scene.run(True, paused(progress)).labels, 0.0)))
        best = max(starts, key=lambda start: start.evidence)
        if window is None and best.evidence > 5 * LEAST_EVIDENCE and _detection(best.scene, best.labels) > 0.6:
            break
    least = max(start.evidence for start in starts) / 2
    starts = sorted((start for start in starts if start.evidence > least), key=lambda start: -start.evidence)
    finalists = [_retracked(_refitted(start, known), paused(progress), 1) for start in starts[:FINALISTS]]
    finalists = [one for one in finalists if one.evidence > 0]
    if not finalists:
        return None
    return _settled(_refitted(max(finalists, key=lambda one: one.log_likelihood), known), known, progress)


def _settled(found: Solution, known: Known, progress: Progress) -> Solution | None:
    for turn in range(ROUNDS):
        last, found = found, _retracked(found, portion(progress, turn / ROUNDS, (turn + 1) / ROUNDS), 2)
        if found.evidence <= 0:
            return None
        found = _refitted(found, known)
        if found.log_likelihood < last.log_likelihood + 2 + 0.005 * len(found.labels):
            break
    return found if found.evidence > LEAST_EVIDENCE else None


def _split(found: Solution, known: Known, progress: Progress) -> Solution | None:
    """Where reports come at any time, a formation also passes for one noisy target that reports often."""
    scene, model = found.scene, found.scene.model
    if scene.repeats <= FREQUENT or any(known.noise(scene.plots.form)):
        return None
    finer = replace(model, noise=model.noise / SPLIT, window=scene.scans.interval * SPLIT, gaps=None, blur=1.0)
    scene = _held(Scene.of(scene.plots, replace(finer, background=model.background * SPLIT), scene.density), known)
    start = Solution(scene, scene.revised(scene.run(False, progress).labels, 1, progress))  # JPDA's would coalesce
    if start.evidence < found.evidence / 2:
        return None
    split = _settled(_refitted(start, known), known, progress)
    return split if split and split.log_likelihood > found.log_likelihood + LEAST_EVIDENCE else None


def _with_faster_targets(found: Solution, known: Known, progress: Progress) -> Solution | None:
    """A model that was fitted to ships at anchor takes those under way for clutter. So the rest is searched again."""
    scene, rest = found.scene, np.flatnonzero(found.labels < 0)
    if len(rest) < 10 or known.target_speed is not None:
        return None
    model, part, tries = scene.model, scene.part(rest), list[Solution]()
    seconds = scene.scans.interval / model.detection
    spacing = math.sqrt(model.detection / model.background / np.quantile(part.density, 0.2))
    speeds = model.speeds * FASTER
    while (speeds * seconds / scene.plots.units).min() < spacing and len(tries) < MOST_FASTER:
        trial = part.under(speeds=speeds, intensities=(0.02 * speeds) ** 2 / seconds, agility=400.0, modes=3)
        trial = _held(trial.under(births=0.02, initial=0.0), known)
        tries.append(Solution(trial, trial.pruned(trial.run(True, progress).labels)))
        speeds = speeds * FASTER
    best = max(tries, key=lambda one: one.evidence, default=None)
    if best is None or best.evidence < LEAST_EVIDENCE:
        return None
    labels, fast = found.labels.copy(), best.scene.model
    labels[rest] = np.where(best.labels >= 0, rest[best.labels], -1)
    agility = max(fast.agility * fast.intensities[0] / model.intensities[0], model.agility)
    return _refitted(Solution(_held(scene.under(speeds=fast.speeds, agility=agility), known), labels), known)


def _windows(plots: Plots) -> list[float | None]:
    """None stands for the plots' own scans."""
    span, scans = float(np.ptp(plots.times)), may_be_scans(plots.times)
    least = 2 * len(plots) / len(np.unique(plots.times)) * scans
    windows = [span / len(plots) * count for count in WINDOW_PLOTS if least < count < max(len(plots) / 12, 1)]
    return [None, *windows] if scans else [*windows]


def _first_scenes(plots: Plots, density: Floats, window: float | None, share: float, known: Known) -> Iterator[Scene]:
    blank = Scene.of(plots, Model(np.ones(2), np.ones(2), 1.0, np.ones(2), 1.0, 1.0, 1.0, window=window), density)
    count, detection = len(plots) / blank.scans.watched, 0.4 if window else 0.8
    seconds, spacing = blank.scans.interval / detection, math.sqrt(detection / count / np.median(density))
    for step in STEPS:
        moves = step * spacing * plots.units
        for roughness in NOISES:
            noise, speeds = roughness * moves, moves / seconds
            if plots.form == "polar":
                noise[1] /= np.median(plots.ranges) or 1.0
            if plots.form == "range-doppler":  # a target keeps its Doppler better than its range
                speeds[1] *= roughness
            noise, intensities = np.clip(noise, *_noise_bounds(plots)), (0.02 * speeds) ** 2 / seconds
            model = Model(noise, intensities, 400.0, speeds, detection, share * count, 0.02, window=window)
            yield _held(replace(blank, model=model), known)
            if roughness == NOISES[0] and not np.isnan(plots.rates).all():
                yield _held(replace(blank, model=replace(model, rate_scale=1.0, rate_noise=0.15 * speeds[0])), known)


def _noise_bounds(plots: Plots) -> tuple[Floats, Floats]:
    least = np.maximum(plots.resolutions / math.sqrt(12), 1e-7 * plots.sides)
    if plots.form == "polar":
        return np.array([least.min(), 1e-7]), np.array([max(0.03 * plots.sides.max(), least.min()), 0.2])
    return least, np.maximum(0.3 * plots.sides, least)


def _held(scene: Scene, known: Known) -> Scene:
    """With the values that were given."""
    model, plots = scene.model, scene.plots
    axes = [True, plots.form != "range-doppler"]
    noise = [given or fitted for given, fitted in zip(known.noise(plots.form), model.noise, strict=True)]
    model = replace(model, noise=np.array(noise, np.float64))
    if known.motion_noise is not None:
        model = replace(model, intensities=np.where(axes, known.motion_noise, model.intensities), agility=1.0)
    if known.target_speed is not None:
        model = replace(model, speeds=np.where(axes, known.target_speed, model.speeds))
    if known.detection_probability is not None and not model.window:
        model = replace(model, detection=min(known.detection_probability, MOST_DETECTION))
    if known.range_rate_noise is not None:
        model = replace(model, rate_noise=known.range_rate_noise * (abs(model.rate_scale) or 1.0))
    if known.clutter_density is None:
        return replace(scene, model=model)
    area = float(plots.sides.prod())
    model = replace(model, background=known.clutter_density * area * (model.window or 1.0))
    return replace(scene, model=model, density=np.full(len(plots), 1 / area))


def _retracked(found: Solution, progress: Progress, sweeps: int) -> Solution:
    """The better of the tracks that there are and those of a new pass, with any more that the other plots hold."""
    scene = found.scene
    fresh = scene.pruned(scene.run(True, portion(progress, 0.0, 0.2)).labels, -10.0)
    labels = max(fresh, found.labels, key=lambda labels: np.maximum(scene.scores(labels), 0).sum())
    labels = scene.revised(labels, 1, portion(progress, 0.2, 0.4))
    if len(rest := np.flatnonzero(labels < 0)) > 2:
        more = scene.part(rest).run(True, portion(progress, 0.4, 0.5)).labels
        labels[rest] = np.where(more >= 0, rest[more], -1)
    return replace(found, labels=scene.revised(labels, sweeps, portion(progress, 0.5, 1.0)))


def _detection(scene: Scene, labels: Integers) -> float:
    """From the gaps within tracks. The longest are fades, and not misses."""
    earlier, later = successive(labels)
    gaps = scene.scans.clock[later] - scene.scans.clock[earlier]
    gaps = np.minimum(gaps, 6 * np.quantile(gaps, 0.75))
    return float(np.clip((len(gaps) + 1) / (gaps.sum() + 2), LEAST_DETECTION, MOST_DETECTION))


def _refitted(found: Solution, known: Known) -> Solution:
    """The model that suits these tracks."""
    scene, labels, plots = found.scene, found.labels, found.scene.plots
    earlier, later = successive(labels)
    if not len(earlier):
        return found
    scores, sizes = scene.scores(labels), np.bincount(labels[labels >= 0], minlength=len(labels))
    is_strong = (labels >= 0) & (scores > np.maximum(STRONG_SCORE, STRONG_SCORE_A_PLOT * sizes))[labels]
    is_background = np.ones(len(plots), np.bool_)
    is_background[later] = ~is_strong[later]
    density, is_uneven = place_density(plots, is_background)
    model, gaps = scene.model, plots.times[later] - plots.times[earlier]
    if model.window:
        window = max(float(np.median(gaps)) / 2, float(np.ptp(plots.times)) / (50 * len(plots)))
        model = replace(model, window=window, gaps=gaps)
    scene = Scene.of(plots, model, density, is_background)

    firsts, lasts = np.setdiff1d(earlier, later), np.setdiff1d(later, earlier)
    detection, clock, others = (
        min(_detection(scene, labels), 0.7 if model.window else 1),
        scene.scans.clock,
        is_background,
    )
    initial = np.count_nonzero(clock[firsts] < 2 / detection)
    ended = np.count_nonzero(clock[lasts] < clock[-1] - 3 / detection)
    scene = scene.under(
        detection=detection,
        background=(others.sum() - initial + 1) / scene.scans.watched,
        births=(len(firsts) - initial + 1) / (others.sum() - initial + 2),
        initial=float(initial),
        fades=float(np.clip(np.mean(clock[later] - clock[earlier] > LONG_GAP / detection), FADES, 0.1)),
        ending=min((ended + 1) / (len(later) + 50), 0.1),
    )
    return Solution(_held(_with_motion(_held(scene, known), labels, known), known), labels, is_uneven)


def _with_motion(scene: Scene, labels: Integers, known: Known) -> Scene:
    """The noise levels by maximum likelihood, on whole tracks as far as a sample allows."""
    rows = np.flatnonzero(labels >= 0)
    shuffled = np.random.default_rng(0).permutation(len(labels))[labels[rows]]
    rows = np.sort(rows[np.lexsort((shuffled, _places(labels[rows]) // 60))[:MOST_FITTED]])
    part, own = scene.part(rows), np.unique(labels[rows], return_inverse=True)[1]
    part = _with_speeds(part, own, scene.plots)
    if known.motion_noise is None:  # so many that neighbours differ by a factor of a few hundred at most
        part = part.under(modes=int(np.clip(1 + math.ceil(math.log(part.model.agility, 300)), 3, MOST_MODES)))
    model, form, (floor, ceiling) = part.model, scene.plots.form, np.log(_noise_bounds(scene.plots))

    # The two noises, the two quietest intensities, the liveliest, the switching, the rate's noise and the blur.
    liveliest = model.agility * model.intensities[0]
    values = np.log([*model.noise, *model.intensities, liveliest, model.switching, model.rate_noise, model.blur])
    first, second = (given is None for given in known.noise(form))
    moves = known.motion_noise is None
    groups = [[0, 1]] * first if form == "cartesian" else [[0]] * first + [[1]] * second
    groups += [[2]] * moves + [[3]] if form == "range-doppler" else [[2, 3]] * moves
    groups += [[4], [5]] * moves + [[6]] * (part.uses_rates and known.range_rate_noise is None)
    # A weak echo is placed worse than a strong one, and an error in a report's own time misplaces only what moves.
    groups += [[7]] * (moves and first and second and (form == "range-doppler" or bool(model.window)))
    # At these intensities a velocity is forgotten from one plot to the next. More would only gather clutter.
    seconds = part.scans.interval / model.detection
    wildest = np.log(model.speeds**2 / seconds)
    lowest = np.array([*floor, *(wildest - 25), wildest[0] - 9, math.log(0.02), math.log(1e-4 * model.speeds[0]), 0])
    highest = np.array([*ceiling, *(wildest - 2), wildest[0] + 2, math.log(0.5), values[6] + 3, 12])
    leaders = [group[0] for group in groups]

    def trial(free: Floats) -> Scene:
        tried = np.exp(values)
        for group, value in zip(groups, free, strict=True):
            tried[group] = math.exp(value)
        agility = max(tried[4] / tried[2], LEAST_AGILITY) if moves else 1.0
        return part.under(
            noise=tried[:2],
            intensities=tried[2:4],
            agility=agility,
            switching=tried[5],
            rate_noise=tried[6],
            blur=tried[7],
        )

    def cost(free: Floats) -> float:
        """Tracks with no manoeuvre say little of the modes, so a weak prior keeps those apart, and in reason."""
        tried = trial(free)
        quiet, lively = np.log(tried.dynamics.intensities[[0, -1], 0]) - wildest[0]
        prior = ((quiet + 8) / 3) ** 2 / 2 + ((lively + 3) / 1.5) ** 2 / 2 + 2 * math.log(tried.model.blur)
        return float(prior - tried.chains(own).scores.sum()) / math.sqrt(len(own))

    if groups:
        bounds = optimize.Bounds(lowest[leaders], np.maximum(highest, lowest)[leaders])
        start = np.clip(values[leaders], bounds.lb, bounds.ub)
        peak = optimize.minimize(
            cost, start, method="L-BFGS-B", bounds=bounds, options={"maxfun": 70, "eps": 1e-4, "ftol": 1e-4}
        )
        part = trial(peak.x)
    return replace(scene, model=part.model)


def _places(labels: Integers) -> Integers:
    """Each plot's place within its track."""
    order, places = np.argsort(labels, kind="stable"), np.zeros(len(labels), np.int64)
    places[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return places


def _with_speeds(scene: Scene, labels: Integers, whole: Plots) -> Scene:
    """The spread of the velocities, and the range rate that a unit of the plots' rate or Doppler stands for."""
    plots, model = scene.plots, scene.model
    blind = scene.under(rate_scale=0.0, speeds=3 * model.speeds) if scene.uses_rates else scene
    states, places = blind.chains(labels).states[: len(plots), :, MEAN], _places(labels)
    means = np.einsum("pm,pmi->pi", states[..., 4], states[..., :4])
    settled = places >= min(4, places.max())
    velocities, changes = means[settled, 2:], {}
    least = 0.1 * model.noise * model.detection / scene.scans.interval
    if plots.form == "range-doppler":
        dopplers = means[settled, 1]
        rates = velocities[:, 0] + model.rate_scale * dopplers
        lives = np.bincount(labels)[labels[settled]] * scene.scans.interval / model.detection
        scale = _proportion(dopplers, rates, np.abs(rates) * lives > CLEAR_MOVE * model.noise[0] * model.blur**0.25)
        residuals = np.column_stack([rates - scale * dopplers, velocities[:, 1]])
        speeds = np.maximum(np.sqrt(np.mean(residuals**2, axis=0)), [max(least[0], 0.1 * rates.std()), least[1]])
        return scene.under(speeds=speeds, rate_scale=scale)
    if (has_rate := ~np.isnan(plots.rates[settled])).any() and np.nanmin(whole.rates) < np.nanmax(whole.rates):
        rates, measured = (velocities * plots.directions[settled]).sum(axis=1)[has_rate], plots.rates[settled][has_rate]
        scale = _proportion(measured, rates, np.ones(len(rates), np.bool_))
        scale = math.copysign(1.0, scale) if 0.8 < abs(scale) < 1.25 else scale
        changes = {"rate_scale": scale}
        if not model.rate_scale:
            changes["rate_noise"] = max(float(np.median(np.abs(rates - scale * measured))), least[0])
    return scene.under(speeds=np.full(2, max(_spread(velocities), least[0])), **changes)


def _spread(velocities: Floats) -> float:
    """Wide enough for the few fast targets among many slow ones."""
    return max(math.sqrt(np.mean(velocities**2)), float(np.quantile(np.abs(velocities), 0.99)) / 2.6)


def _proportion(measured: Floats, rates: Floats, moves: Flags) -> float:
    """The factor from one to the other, or 0 if none explains most of the rates."""
    usable = np.abs(measured) > 0.3 * np.abs(measured).mean()
    if not usable.any() or moves.mean() < 0.2:
        return 0.0
    scale = float(np.median(rates[usable] / measured[usable]))
    return scale if np.abs(rates - scale * measured).mean() < 0.6 * np.abs(rates).mean() else 0.0
