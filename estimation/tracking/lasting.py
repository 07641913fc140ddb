"""The error of a satellite receiver that lasts from row to row. It has two parts.

The wander comes and goes, as a Gauss-Markov process, and shows in the positions wherever the motion is smoother than
it is. So it is fitted, and the filter carries it in its state. There the position includes the wander, and a fix
still measures single entries.

The rest changes too slowly to be told from the path. It moves no estimate, and only widens the covariances. Its size
cannot be fitted: it is whatever the white noise and the wander leave of the receiver's accuracy.
"""

import math

import numpy as np

from estimation.core.arrays import Floats
from estimation.tracking.gaussians import CONTINUES, Rows
from estimation.tracking.measurements import Measurements
from estimation.tracking.methods import Sensor, Values

# Metres on each axis and seconds, for a receiver without corrections under a fairly open sky.
USUAL_ACCURACY, USUAL_MEMORY = 3.0, 60.0


def usual_accuracy(measurements: Measurements) -> float:
    return USUAL_ACCURACY if measurements.accuracy is None else float(np.nanmedian(measurements.accuracy))


def relative_accuracy(measurements: Measurements) -> Floats:
    """Each row's stated accuracy over the usual one. A row that states none lies between its neighbours."""
    rows = np.arange(len(measurements.times))
    if measurements.accuracy is None:
        return np.ones(len(rows))
    stated = np.flatnonzero(~np.isnan(measurements.accuracy))
    return np.asarray(np.interp(rows, stated, measurements.accuracy[stated]) / usual_accuracy(measurements))


def wander_steps(rows: Rows, sizes: Floats, values: Values) -> Floats:
    """`Rows.wander`. Where the accuracy changes, the smaller error is a part of the larger, and it alone lasts."""
    variances = (values["wander"] * sizes) ** 2
    before = np.roll(variances, 1)
    carried = np.exp(-rows.intervals / values["wander_memory"]) * np.minimum(variances / before, 1.0)
    carried[rows.openings != CONTINUES] = 0.0
    return np.column_stack([carried, variances - carried**2 * before])


def lasting_error(measurements: Measurements, sensor: Sensor, values: Values) -> float:
    """Both parts together, in a row of the usual accuracy."""
    wander = values.get("wander", 0.0)
    if sensor == "white":
        return 0.0
    if "lasting_error" in values or sensor == "auto" or measurements.polar:
        return max(values.get("lasting_error", 0.0), wander)
    return math.sqrt(max(usual_accuracy(measurements) ** 2 - values["position_noise"] ** 2, wander**2))
