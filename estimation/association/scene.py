"""A model of the sensor, the targets and the clutter, and what the kernels make of some plots under it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from estimation.association import filter_kernels as columns
from estimation.association.background import rate_density
from estimation.association.filter_kernels import Dynamics, Index
from estimation.association.link_kernels import LONGEST_GAP, Chains, Gaps, filter_chains, improve_chains
from estimation.association.plots import Plots, Scans
from estimation.association.scan_kernels import LOG_COLUMNS, Pool, Rules, Verdicts, run_scans
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.progress import Progress, ignore_progress, portion, slices

GATED = 0.9995  # the share of a target's plots that pass the gate
FADES, FADE_SCANS = 0.003, 8.0  # the least share of gaps in which a target fades, and how long those last
MOST_BIRTH = 0.8
LEAST_SCORE, LEAST_PLOTS = 3.0, 3  # of a track that is kept
MOST_SWEEPS = 4
GAP_EDGES = np.geomspace(0.01, 4 * LONGEST_GAP, 72)  # for reports that do not come in scans
MOST_LIVE = 200_000


@dataclass(frozen=True, eq=False)
class Model:
    noise: Floats  # on each axis. For range and bearing, the second is in radians
    intensities: Floats  # of the quietest mode, on each axis
    agility: float  # the liveliest mode's intensity over the quietest's. At 1 there is one mode
    speeds: Floats
    detection: float  # in a scan
    background: float  # plots a scan that continue no track
    births: float  # the share of those that start one
    ending: float = 0.01  # the chance that a plot is its target's last
    modes: int = 3
    blur: float = 1.0  # the variance of a plot in the liveliest mode, over that in the quietest
    fades: float = FADES
    switching: float = 0.1
    rate_scale: float = 0.0  # the range rate that a unit of the plots' rate or Doppler stands for, or 0 if none does
    rate_noise: float = 1.0  # as a range rate
    initial: float = 0.0  # the targets that are there from the start
    window: float | None = None  # as in `Scans`
    gaps: Floats | None = None  # in seconds, between the plots of a target, where there is a window


@dataclass(frozen=True, eq=False)
class Pass:
    labels: Integers  # each plot's track, which is named after a plot, or -1
    log: Floats
    verdicts: Verdicts


@dataclass(frozen=True, eq=False)
class Scene:
    plots: Plots
    scans: Scans
    model: Model
    density: Floats  # of the background's places, at each plot
    rate_density: Floats

    @classmethod
    def of(cls, plots: Plots, model: Model, density: Floats, is_background: Flags | None = None) -> "Scene":
        is_background = np.ones(len(plots), np.bool_) if is_background is None else is_background
        return cls(plots, Scans.of(plots.times, model.window), model, density, rate_density(plots.rates, is_background))

    def under(self, **changes: object) -> "Scene":
        return replace(self, model=replace(self.model, **changes))  # type: ignore[arg-type]

    def part(self, rows: Integers) -> "Scene":
        scans = replace(self.scans, numbers=self.scans.numbers[rows], clock=self.scans.clock[rows])
        return Scene(self.plots.take(rows), scans, self.model, self.density[rows], self.rate_density[rows])

    @cached_property
    def backwards(self) -> "Scene":
        plots = self.plots.take(np.arange(len(self.plots))[::-1])
        scans, model = self.scans.backwards(self.plots.times), replace(self.model, rate_scale=-self.model.rate_scale)
        return Scene(replace(plots, times=-plots.times), scans, model, self.density[::-1], self.rate_density[::-1])

    @cached_property
    def dynamics(self) -> Dynamics:
        model = self.model
        levels = np.linspace(0, 1, model.modes if model.agility > 1 else 1)
        intensities = np.outer(model.agility**levels, model.intensities)
        coupling = model.rate_scale * (self.plots.form == "range-doppler")
        return Dynamics(intensities, model.blur**levels, model.speeds, float(model.switching), float(coupling))

    @cached_property
    def uses_rates(self) -> bool:
        return bool(self.model.rate_scale) and not np.isnan(self.plots.rates).all()

    @cached_property
    def gate(self) -> float:
        return float(special.chdtri(2 + self.uses_rates, 1 - GATED))

    def _outlasting(self, scans: Floats) -> Floats:
        """The chance that a target's next plot is more than so many scans away."""
        model = self.model
        steady = np.exp(-model.detection * scans) if model.window else (1 - model.detection) ** scans
        return np.asarray((1 - model.fades) * steady + model.fades * np.exp(-scans * model.detection / FADE_SCANS))

    @cached_property
    def gaps(self) -> Gaps:
        model = self.model
        edges = np.append(0, GAP_EDGES) if model.window else np.arange(2.0 * LONGEST_GAP)
        shares = -np.diff(self._outlasting(edges))
        if model.window and model.gaps is not None:
            counts = np.convolve(np.histogram(model.gaps / model.window, edges)[0], [0.2, 0.6, 0.2], "same")
            weight = 10 + 0.05 * len(model.gaps)
            shares = (counts + weight * shares) / (len(model.gaps) + weight)
        densities = np.append(shares / np.diff(edges), 0.0) * (1 - model.ending)
        return Gaps(edges[1:] + (0.0 if model.window else 0.5), np.log(densities + 1e-100))

    @cached_property
    def table(self) -> Floats:
        plots, model, clock = self.plots, self.model, self.scans.clock
        table = np.empty((len(plots), columns.COLUMNS))
        table[:, columns.TIME], table[:, columns.CLOCK] = plots.times, clock
        table[:, columns.X : columns.Y + 1] = plots.points
        table[:, columns.COSINE : columns.SINE + 1] = plots.directions
        table[:, columns.ALONG], table[:, columns.ACROSS] = model.noise**2
        bearing_variance = 0.0
        if plots.form == "polar":
            bearing_variance = model.noise[1] ** 2
            table[:, columns.ALONG] += (plots.ranges * bearing_variance) ** 2 / 2
            # Within a few range errors of the sensor, a bearing says little. Or a target there would lie on them all.
            squares = plots.ranges**2 + model.noise[0] ** 2
            table[:, columns.ACROSS] = bearing_variance * squares + model.noise[0] ** 4 / squares
        background = model.background * self.density
        arrivals = model.initial * model.detection * self._outlasting(clock - clock[0]) / model.background
        births = model.births + arrivals
        table[:, columns.RATE] = np.nan
        table[:, columns.RATE_VARIANCE] = model.rate_noise**2 + bearing_variance * model.speeds[0] ** 2
        if self.uses_rates:
            table[:, columns.RATE] = rates = plots.rates * model.rate_scale
            of_clutter = np.where(np.isnan(rates), 1.0, self.rate_density / abs(model.rate_scale))
            spread = math.hypot(model.speeds[0], model.rate_noise)
            of_targets = np.exp(-((rates / spread) ** 2) / 2) / (spread * math.sqrt(2 * math.pi))
            background = background * of_clutter
            births *= np.maximum(np.nan_to_num(of_targets / of_clutter, nan=1.0), 0.01)
        table[:, columns.BACKGROUND] = np.log(background)
        table[:, columns.BIRTH] = births = np.minimum(births, MOST_BIRTH)
        table[:, columns.OPENING] = np.log(births)
        table[:, columns.CLOSING] = np.log(model.ending + (1 - model.ending) * self._outlasting(clock[-1] - clock))
        return table

    @cached_property
    def index(self) -> Index:
        numbers, (x, y), count = self.scans.numbers, self.plots.points.T, len(self.scans)
        strips = max(int(math.sqrt(len(x) / count) / 2), 1)
        bottom, height = float(np.quantile(y, 0.01)), float(self.plots.sides[1]) / strips
        left, width = float(x.min()), 2 * float(np.ptp(x)) or 1.0
        keys = np.clip(np.floor((y - bottom) / height), 0, strips - 1) + (x - left) / width
        order, starts = np.lexsort((keys, numbers)), np.searchsorted(numbers, np.arange(count + 1))
        spans = np.zeros(count)
        np.maximum.at(spans, numbers, self.scans.times[numbers] - self.plots.times)
        return Index(starts, self.scans.times, spans, order, keys[order], left, bottom, width, height, strips)

    @property
    def repeats(self) -> float:
        """As `Rules` has it. Before any gap is known, reports are taken to come at random."""
        model = self.model
        if not model.window:
            return 0.0
        return -math.expm1(-model.detection) if model.gaps is None else float(np.mean(model.gaps < model.window))

    def rules(self, is_joint: bool) -> Rules:
        model = self.model
        survival = 1 - model.ending * model.detection
        return Rules(model.detection * GATED, GATED, self.gate, survival, is_joint, self.repeats)

    def run(self, is_joint: bool, progress: Progress = ignore_progress) -> Pass:
        """Through the scans in order, with no look ahead."""
        count, modes = len(self.plots), len(self.dynamics.intensities)
        room = min(count, MOST_LIVE, 500 + int(12 * np.diff(self.index.starts).max() / self.model.detection))
        pool = Pool(np.zeros((room, modes, 5, 5)), np.zeros(room), np.zeros(room, np.int64), np.zeros(room, np.int64))
        verdicts = Verdicts(np.full(count, -1), np.zeros(count), np.full(count, -1), np.zeros(4, np.int64))
        scan, live, logs, rules = 0, 0, [], self.rules(is_joint)
        while scan < len(self.scans):
            log = np.empty((room + 20_000, LOG_COLUMNS))
            scan, live, rows = run_scans(pool, live, self.table, self.index, scan, self.dynamics, rules, verdicts, log)
            logs.append(log[:rows].copy())
            progress(scan / len(self.scans))
        owners, is_confirmed = verdicts.owners, verdicts.confirmed >= 0
        labels = np.where((owners >= 0) & is_confirmed[owners], owners, np.where(is_confirmed, np.arange(count), -1))
        return Pass(labels, np.concatenate(logs), verdicts)

    def chains(self, labels: Integers) -> Chains:
        count = len(labels)
        earlier, later = successive(labels)
        before, after = np.full(count, -1), np.full(count, -1)
        before[later], after[earlier] = earlier, later
        states = np.empty((count + 3, len(self.dynamics.intensities), 5, 5))
        chains = Chains(before, after, np.zeros(count), np.zeros(count), states)
        filter_chains(chains, self.table, self.dynamics, self.gaps)
        return chains

    def scores(self, labels: Integers) -> Floats:
        """Of each track, under its label."""
        rows = np.flatnonzero(labels >= 0)
        if not len(rows):
            return np.zeros(len(labels))
        return np.asarray(np.bincount(labels[rows], self.chains(labels).scores[rows], len(labels)), np.float64)

    def pruned(self, labels: Integers, least: float = LEAST_SCORE) -> Integers:
        sizes = np.bincount(labels[labels >= 0], minlength=len(labels))
        return np.where((labels >= 0) & ((self.scores(labels) > least) & (sizes >= LEAST_PLOTS))[labels], labels, -1)

    def revised(self, labels: Integers, sweeps: int = MOST_SWEEPS, progress: Progress = ignore_progress) -> Integers:
        """Better tracks, by sweeps against time and with it. The first extend each track back to its first plots."""
        for sweep in range(sweeps):
            start, middle, end = ((sweep + share) / sweeps for share in (0, 0.5, 1))
            mirrored, gain = self.backwards._swept(labels[::-1], portion(progress, start, middle))
            labels, more = self._swept(mirrored[::-1], portion(progress, middle, end))
            labels = self.pruned(labels, 0.0)
            if gain + more < 1 + 0.002 * np.count_nonzero(labels >= 0):
                break
        return self.pruned(labels)

    def _swept(self, labels: Integers, progress: Progress) -> tuple[Integers, float]:
        chains, gain = self.chains(labels), 0.0
        for start, end in slices(len(labels), progress, 5_000):
            gain += improve_chains(chains, start, end, self.table, self.index, self.dynamics, self.gaps, self.gate)
        firsts = np.where(chains.before < 0, np.arange(len(labels)), chains.before)
        while (firsts != firsts[firsts]).any():
            firsts = firsts[firsts]
        return np.where(np.maximum(chains.before, chains.after) >= 0, firsts, -1), gain


def successive(labels: Integers) -> tuple[Integers, Integers]:
    """Each pair of plots that follow one another in a track."""
    rows = np.flatnonzero(labels >= 0)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    goes_on = np.diff(labels[rows]) == 0
    return rows[:-1][goes_on], rows[1:][goes_on]
