"""Plots with the target of each, or -1 for clutter."""

import numpy as np

from estimation.association import simulation
from estimation.association.plots import Plots
from estimation.association.settings import Known

TRUE = Known(position_noise=10, motion_noise=1, target_speed=12, detection_probability=0.9, clutter_density=2.5e-6)


def pairs(points):
    return np.column_stack([np.real(points), np.imag(points)])


def in_order(times, points, targets, form="cartesian", rates=None):
    order = np.argsort(times, kind="stable")
    rates = np.full(len(order), np.nan) if rates is None else rates[order]
    return Plots(np.asarray(times, float)[order], pairs(points)[order], rates, form), np.asarray(targets)[order]


def plots_of(sample):
    seen = ~np.isnan(sample.plots)
    return in_order(sample.times[seen], sample.plots[seen], sample.targets[seen])


def crossing(seed, clutter=10.0, scans=100, targets=6):
    rng = np.random.default_rng(seed)
    return simulation.observe(simulation.crossing_paths(scans, rng)[:targets], scans, 10.0, 0.9, clutter, rng)


def scattered(seed, targets, scans=50, crowding=1.0):
    """With a crowding of 1, as many targets and false plots to the square kilometre as `crossing` has."""
    rng, side = np.random.default_rng(seed), simulation.SIDE * np.sqrt(targets / 6 / crowding)
    paths = simulation.scattered_paths(scans, targets, side, rng)
    return simulation.observe(paths, scans, 10.0, 0.9, targets * 10 / 6, rng, side)


def _with_clutter(rng, times, points, targets, false_times, false_points):
    seen = rng.random(len(times)) < 0.85
    everything = ((times, false_times), (points, false_points), (targets, np.full(len(false_times), -1)))
    return [np.append(own[seen], false) for own, false in everything], seen


def radar(seed, targets=3, scans=30, clutter=5, rotates=False):
    """Aircraft every 4 s, with 20 m and 0.3° of noise and a range rate good to 2 m/s. Clutter is even in range."""
    rng, count = np.random.default_rng(seed), scans * clutter
    owners, times = np.repeat(np.arange(targets), scans), np.tile(4.0 * np.arange(scans), targets)
    starts = (rng.uniform(1.5e4, 3e4, targets) * np.exp(2j * np.pi * rng.random(targets)))[owners]
    velocities = (rng.uniform(60, 120, targets) * np.exp(2j * np.pi * rng.random(targets)))[owners]
    times += rotates * 4 * (np.angle(starts + velocities * times) / (2 * np.pi) % 1)
    truth, errors = starts + velocities * times, rng.standard_normal((3, len(times)))
    points = (np.abs(truth) + 20 * errors[0]) * np.exp(1j * (np.angle(truth) + np.radians(0.3) * errors[1]))
    rates, turns = (velocities * truth.conj()).real / np.abs(truth) + 2 * errors[2], rng.random(count)
    false = (
        4.0 * (rng.integers(0, scans, count) + rotates * turns),
        rng.uniform(0, 4e4, count) * np.exp(2j * np.pi * turns),
    )
    columns, seen = _with_clutter(rng, times, points, owners, *false)
    return in_order(*columns, "polar", np.append(rates[seen], rng.normal(0, 20, count)))


def range_doppler(seed, scale=-0.015, dopplers=(-300, 120, 250), scans=60, clutter=2):
    """Four dwells a second, with 2 m and 3 Hz of noise, and clutter around 40 Hz."""
    rng, count = np.random.default_rng(seed), scans * clutter
    owners, times = np.repeat(np.arange(len(dopplers)), scans), np.tile(np.arange(scans) / 4, len(dopplers))
    own = np.array(dopplers, float)[owners]
    points = 1_200 + 20 * owners + scale * own * times + 1j * own + rng.standard_normal((len(own), 2)) @ [2, 3j]
    false = rng.integers(0, scans, count) / 4, rng.uniform(900, 1_500, count) + 1j * rng.normal(40, 60, count)
    return in_order(*_with_clutter(rng, times, points, owners, *false)[0], "range-doppler")


def at_random(seed, paths, clutter, scans=100):
    """Targets on these paths, which report once a second on average, with 10 m of noise."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(0, scans - 1, (len(paths), scans))
    points = np.array([np.interp(own, np.arange(scans), path) for own, path in zip(times, paths, strict=True)])
    points += rng.normal(0, 10, (*times.shape, 2)) @ [1, 1j]
    seen, count = ~np.isnan(points), clutter * scans
    return in_order(
        np.append(times[seen], rng.uniform(0, scans - 1, count)),
        np.append(points[seen], rng.uniform(-1e3, 1e3, (count, 2)) @ [1, 1j]),
        np.append(np.nonzero(seen)[0], np.full(count, -1)),
    )


def unscanned(seed, seconds=60, clutter=1):
    """Three targets that report at random, once a second on average."""
    rng, count = np.random.default_rng(seed), seconds * clutter
    owners, times = np.repeat(np.arange(3), seconds), rng.uniform(0, seconds, 3 * seconds)
    points = np.array([-500, 600j, 700])[owners] + np.array([15, -12j, 9j - 9])[owners] * times
    points += rng.normal(0, 5, (len(times), 2)) @ [1, 1j]
    false = rng.uniform(0, seconds, count), rng.uniform(-1e3, 1e3, (count, 2)) @ [1, 1j]
    return in_order(*_with_clutter(rng, times, points, owners, *false)[0])
