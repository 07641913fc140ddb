"""Journeys whose length and speed are known, for the tests of tracking's figures, maps and downloads."""

import numpy as np
import polars as pl
import pyproj

GLOBE = pyproj.Geod(ellps="WGS84")
START = np.datetime64("2024-05-01T10:00:00", "us")
WHITE = {"position_noise": 1.0, "timing_jitter": 0, "timing_drift": 0}


def on_geodesic(seconds, metres, latitude=47.0, longitude=8.0, azimuth=90.0, noise=1.0, seed=0, **columns):
    """Fixes so many metres along it, with white noise on each axis."""
    ones, errors = np.ones(len(seconds)), np.random.default_rng(seed).normal(size=(2, len(seconds))) * noise
    longitudes, latitudes, _ = GLOBE.fwd(longitude * ones, latitude * ones, azimuth * ones, metres * ones)
    east, north, _ = GLOBE.fwd(longitudes, latitudes, np.degrees(np.arctan2(*errors)), np.hypot(*errors))
    times = START + np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")
    return pl.DataFrame({"time": times, "latitude": north, "longitude": east, **columns})


def steady(rows=60, speed=10.0, interval=1.0, **options):
    seconds = interval * np.arange(rows)
    return on_geodesic(seconds, speed * seconds, **options)


def bus(**options):
    """Two runs of 900 m at up to 10 m/s, each of 100 s, with a stop of 120 s between."""
    seconds = np.arange(321.0)
    speeds = np.interp(seconds, [0, 10, 90, 100, 220, 230, 310, 320], [0, 10, 10, 0, 0, 10, 10, 0])
    return on_geodesic(seconds, np.append(0, np.cumsum((speeds[1:] + speeds[:-1]) / 2)), **options)
