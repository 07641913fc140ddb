"""What the estimators give back."""

from estimation.autoregression.model import Model
from estimation.core.arrays import Floats, Integers
from estimation.core.results import result


@result
class StdErrors:
    """Shaped like the model's arrays. NaN where a value was given, is on a bound, or the method has no error."""

    coefficients: Floats
    drive_covariance: Floats
    noise_variances: Floats


@result
class CoefficientPath:
    """The estimates from the samples up to each of `steps`, which count from 0."""

    steps: Integers
    coefficients: Floats  # steps × lags × channels × channels
    std_errors: Floats
    noise_variances: Floats | None = None  # steps × channels, where a filter adapts them
    drive_variances: Floats | None = None


@result
class OrderSearch:
    """How far the criterion lies above its least value, at the orders 1, 2, …"""

    without_noise: Floats  # by least squares
    with_noise: Floats | None = None  # NaN at the orders that did not need trying


@result
class Recovery:
    """Each array is rows × channels."""

    signal: Floats  # the samples without their noise
    signal_variance: Floats
    prediction: Floats  # of each sample, from the earlier ones
    prediction_variance: Floats  # with the noise


@result
class Forecast:
    """Future samples, as steps × channels. The variance includes the noise, and takes the model as known."""

    mean: Floats
    variance: Floats


@result
class Fit:
    """The estimated `model`, which `recover`, `forecast` and `spectra` take, and how it was found."""

    method: str  # never "auto"
    model: Model  # for a filter, as it stood after the last sample
    std_errors: StdErrors
    path: CoefficientPath | None = None
    orders: OrderSearch | None = None  # unless the order was given
    online: Recovery | None = None  # a filter's own estimates, each from the samples up to its row
    converged: bool = True
    warnings: tuple[str, ...] = ()
