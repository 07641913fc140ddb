"""The methods by kind, what each costs, and the choice among them.

Work is counted in multiplications, of which a core does a few billion a second.
"""

from dataclasses import dataclass, replace

LIKELIHOODS = ("ml", "whittle")
DUAL = ("dual-kalman", "dual-hinf")
SERIAL = ("serial-kalman", "serial-hinf")
JOINT = ("joint-ekf", "joint-ukf")
FILTERS = (*DUAL, *SERIAL, *JOINT)
H_INFINITY = ("dual-hinf", "serial-hinf")
IGNORING_NOISE = ("least-squares", "yule-walker", "nuttall-strand")
POOLING_TRIALS = ("auto", *LIKELIHOODS, "least-squares")
REFUSING_GAPS = ("yule-walker", "nuttall-strand", "compensated-yule-walker", "hasan")

MOST_CHANNELS = 64
MOST_STATES = 400  # channels × order
MOST_VALUES = 8_000_000  # rows × channels
MOST_WORK = 3e12
MOST_RECORDED = 1e8  # numbers that the exact likelihood keeps for its pass backwards
MOST_SEARCHED = 2_600  # parameters, whose information matrix is factorised at each step of the search
MOST_COVARIED = 4_096  # coefficients with a full covariance

QUICK_EVALUATION = 5e8
QUICKLY_SEARCHED = 1_200
QUICKLY_COVARIED = 64

SHORT_ROWS = 250
SHORT_VALUES = 10  # for each parameter

SETTLING_ROWS = 200  # roughly, before a Kalman filter's covariance stops changing
USUAL_EVALUATIONS = 50


@dataclass(frozen=True)
class Size:
    rows: int
    channels: int
    order: int
    breaks: int = 0  # how often the set of missing channels changes

    @property
    def states(self) -> int:
        return self.channels * self.order

    @property
    def coefficients(self) -> int:
        return self.channels * self.states

    @property
    def parameters(self) -> int:
        return self.coefficients + self.channels * (self.channels + 3) // 2

    @property
    def is_short(self) -> bool:
        """Whether estimating the noise risks fitting chance."""
        return self.rows < SHORT_ROWS or self.rows * self.channels < SHORT_VALUES * self.parameters

    @property
    def unsettled_rows(self) -> int:
        return min(self.rows, SETTLING_ROWS * (1 + self.breaks))

    @property
    def evaluation_work(self) -> float:
        """Of the exact likelihood with its gradient, or of the smoother."""
        outputs = self.states + self.channels + 8
        return 6.0 * outputs**2 * (self.rows + self.unsettled_rows * outputs)

    @property
    def recorded(self) -> float:
        outputs = self.states + self.channels
        return float(outputs * (self.rows + self.unsettled_rows * outputs))


def step_work(method: str, size: Size, is_kronecker: bool) -> float:
    """Of one row in a filter."""
    joint = size.states + size.coefficients
    if method in JOINT:
        return 1e3 + (size.channels + 3.0) * joint**2 + (method == "joint-ukf") * joint * size.states**2
    covaried = 3.0 * size.states**2 if is_kronecker else (size.channels + 3.0) * size.coefficients**2
    return 1e3 + (2.0 * size.channels + 4) * size.states**2 + 40.0 * size.channels**3 + covaried


def is_affordable(method: str, size: Size, full_covariance: bool = False) -> bool:
    """Whether a worker has the memory, and would be done within minutes."""
    if size.states > MOST_STATES or size.evaluation_work > MOST_WORK:
        return False
    if method in LIKELIHOODS and size.parameters > MOST_SEARCHED:
        return False
    if method == "ml":
        return size.recorded <= MOST_RECORDED and USUAL_EVALUATIONS * size.evaluation_work <= MOST_WORK
    if method in FILTERS:
        is_full = full_covariance or method in JOINT
        fits_memory = not is_full or size.coefficients <= MOST_COVARIED
        return fits_memory and size.rows * step_work(method, size, not is_full) <= MOST_WORK
    return True


def highest_affordable_order(method: str, size: Size, full_covariance: bool) -> int:
    """Up to the order of `size`. It is 0 if even the first is too much."""
    orders = range(min(size.order, MOST_STATES), 0, -1)
    return next((order for order in orders if is_affordable(method, replace(size, order=order), full_covariance)), 0)


def suited_to(size: Size) -> str:
    """The most accurate method that takes seconds rather than minutes."""
    if size.parameters > QUICKLY_SEARCHED:
        return "dual-kalman"
    return "ml" if size.evaluation_work <= QUICK_EVALUATION and is_affordable("ml", size) else "whittle"
