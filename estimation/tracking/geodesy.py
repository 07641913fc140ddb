"""Latitude and longitude on WGS 84, as points of a plane and back. Points and vectors here are complex numbers.

Each track gets a stereographic map centred on it, so the poles and the date line are ordinary places. The map is
conformal: at each point it only turns and stretches, and `eastward` says by how much.
"""

from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers

Points = Complexes


@dataclass(frozen=True, eq=False)
class Maps:
    """The centre of each track's map, in degrees."""

    latitudes: Floats
    longitudes: Floats

    @classmethod
    def around(cls, latitudes: Floats, longitudes: Floats, tracks: Integers) -> "Maps":
        """Centred on the mean direction from the middle of the Earth. NaN marks gaps."""
        north, east = np.radians(latitudes), np.radians(longitudes)
        parts = (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north) + 0 * east)
        x, y, z = (np.bincount(tracks, np.nan_to_num(part)) for part in parts)
        centres: Floats = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        # Whole degrees, so that thousands of tracks need only a few projections.
        return cls(np.round(centres[0]), centres[1])

    def to_plane(self, latitudes: Floats, longitudes: Floats, tracks: Integers) -> Points:
        """In metres."""
        x, y = self._project(wrap(longitudes - self.longitudes[tracks]), latitudes, tracks, inverse=False)
        return np.asarray(x + 1j * y)

    def to_globe(self, points: Points, tracks: Integers) -> tuple[Floats, Floats]:
        """Latitudes, and longitudes within 180° of their map's centre."""
        longitudes, latitudes = self._project(points.real, points.imag, tracks, inverse=True)
        return latitudes, longitudes + self.longitudes[tracks]

    def eastward(self, points: Points, tracks: Integers) -> Points:
        """What a metre to the east looks like at each point. Dividing a vector by it gives east + i north."""
        import pyproj

        latitudes, longitudes = self.to_globe(points, tracks)
        ones, globe = np.ones(len(points)), pyproj.Geod(ellps="WGS84")
        ends = (globe.fwd(longitudes, latitudes, azimuth * ones, 10 * ones) for azimuth in (90, 270))
        east, west = (self.to_plane(latitude, longitude, tracks) for longitude, latitude, _ in ends)
        return (east - west) / 20

    def _project(self, first: Floats, second: Floats, tracks: Integers, *, inverse: bool) -> Floats:
        import pyproj

        result = np.full((2, len(first)), np.nan)
        centres = np.where(np.isnan(first + second), np.nan, self.latitudes[tracks])
        for centre in np.unique(self.latitudes):
            rows = np.flatnonzero(centres == centre)
            projection = pyproj.Proj(proj="stere", lat_0=float(centre), ellps="WGS84")
            result[:, rows] = projection(first[rows].tolist(), second[rows].tolist(), inverse=inverse)
        return np.where(np.isfinite(result), result, np.nan)


def wrap(degrees: Floats) -> Floats:
    """To the range from −180 to 180."""
    return np.asarray(degrees - 360 * np.round(degrees / 360))
