"""What a study will run, in full. It is stored as JSON, so a worker needs nothing else."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Statistic = Literal["mean", "median", "bias", "rmse", "mse", "mape", "median_error", "coverage", "share"]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Arm(_Part):
    """A method with its settings. `printed` has the paper's figure for each quantity of the experiment."""

    label: str
    settings: dict[str, Any]
    inputs: dict[str, Any] = {}
    printed: list[str] = []  # as printed, so with its own digits; "" for none, and "-" for a breakdown


class Case(_Part):
    """One scenario, whose data every arm sees. In a sweep, `x` is the value of the swept setting."""

    label: str = ""
    x: float | None = None
    scenario: str
    scenario_settings: dict[str, Any] = {}
    arms: list[Arm]


class Quantity(_Part):
    """A column of a paper's table, in multiples of `unit`."""

    heading: str
    measure: str
    statistic: Statistic
    unit: float = 1.0


class Checked(_Part):
    """A figure of a paper's table: ours as it stood when a reason was checked for it, with its 95% interval."""

    case: str
    arm: str
    quantity: str  # its heading
    runs: int
    value: float
    lower: float
    upper: float


class Reason(_Part):
    """Why figures differ from the printed ones. It applies to those for which it was checked, and to no others."""

    # Older stored designs list `arms`, `cases` and `measures`, for which nothing was checked.
    model_config = ConfigDict(extra="ignore")

    text: str
    checked: list[Checked] = []


class Claim(_Part):
    """A ranking that a paper reports."""

    better: str
    worse: str
    measure: str


class Experiment(_Part):
    name: str
    title: str
    runs: int
    cases: list[Case]
    case_label: str = ""  # what differs between the cases
    measures: list[str] | None = None  # those shown, where not all; the tables have every one
    curves: list[str] | None = None
    # For a table of a paper.
    source: str = ""
    assumptions: str = ""  # what the paper leaves open, and what is done here
    printed_runs: int = 0
    quantities: list[Quantity] = []
    reasons: list[Reason] = []
    claims: list[Claim] = []

    @property
    def arm_labels(self) -> list[str]:
        return list(dict.fromkeys(arm.label for case in self.cases for arm in case.arms))


class Design(_Part):
    title: str
    analysis: str
    seed: int = 0
    experiments: list[Experiment]

    @property
    def fits(self) -> int:
        """How many times the analysis is run."""
        return sum(part.runs * len(case.arms) for part in self.experiments for case in part.cases)
