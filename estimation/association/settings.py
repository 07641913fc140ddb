"""The settings of association, declared once. `Known` checks against them, and the tracking analysis inherits them."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from estimation.association.plots import Form
from estimation.core.settings import Settings, setting

Associator = Literal["multi-scan", "jpda", "gnn"]

SECTION = "Many targets"
ASSOCIATORS = {
    "multi-scan": "JPDA, revised with later scans",
    "jpda": "Joint probabilistic data association (JPDA)",
    "gnn": "Global nearest neighbour",
}


def _estimated(title: str, description: str, unit: str | None, most: float = 1e15) -> Any:
    text = f"{description} Left empty, it is estimated."
    return setting(None, title, text, unit=unit, section=SECTION, ge=1e-30, le=most)


class AssociationSettings(Settings):
    associator: Associator = setting(
        "multi-scan",
        "Association",
        "The first settles crossings with later scans, unless smoothing is off. The others decide scan by scan.",
        labels=ASSOCIATORS,
        section=SECTION,
    )
    detection_probability: float | None = setting(
        None,
        "Probability of detection",
        "That a target gives a plot in a scan. Left empty, it is estimated.",
        section=SECTION,
        ge=0.01,
        le=1,
    )
    clutter_density: float | None = _estimated(
        "Clutter density",
        "False plots a scan, or a second where there are no scans, spread evenly. Per m², or with no bearing per unit "
        "of range and of Doppler.",
        None,
    )
    range_rate_noise: float | None = _estimated("Range rate noise", "Or the Doppler's, in its column's unit.", None)
    target_speed: float | None = _estimated(
        "Speed of a new target", "The standard deviation of its velocity on each axis.", "m/s"
    )
    motion_noise: float | None = _estimated(
        "Motion noise", "The intensity of a white acceleration, for matching plots to tracks.", "m²/s³"
    )


@dataclass(frozen=True, kw_only=True)
class Known:
    """The settings of the same names. Whatever is None is estimated. The bearing's noise is in degrees."""

    position_noise: float | None = None
    range_noise: float | None = None
    bearing_noise: float | None = None
    range_rate_noise: float | None = None
    motion_noise: float | None = None
    target_speed: float | None = None
    detection_probability: float | None = None
    clutter_density: float | None = None

    def noise(self, form: Form) -> tuple[float | None, float | None]:
        """As `Model` has it. No plot is exact enough to match by, so 0 counts as not given."""
        if form == "cartesian":
            return self.position_noise or None, self.position_noise or None
        if form == "polar":
            return self.range_noise or None, math.radians(self.bearing_noise) if self.bearing_noise else None
        return self.range_noise or None, self.range_rate_noise
