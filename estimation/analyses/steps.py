"""What the dates say that one row stands for."""

from dataclasses import dataclass

import numpy as np

from estimation.analyses.selection import Selection

DAY = 86_400.0


@dataclass(frozen=True)
class Step:
    noun: str = "step"
    in_a_year: int | None = None  # for annualising


TRADING_DAY = Step("trading day", 252)
# Each with its least and greatest length in days.
CALENDAR = (
    (Step("day", 365), 1, 1),
    (Step("week", 52), 7, 7),
    (Step("month", 12), 28, 31),
    (Step("quarter", 4), 90, 92),
    (Step("year"), 365, 366),
)
LONGEST_CLOSURE = 11  # days, from one session to the next over a week of holidays


def step_of(selection: Selection) -> Step:
    if not selection.has_dates or len(selection.rows) < 2:
        return Step()
    days = selection.time_between() / DAY
    shortest, longest = days.min(), days.max()
    # Five sessions in seven days give a mean of 1.4, and holidays a little more.
    is_seldom_shut = np.mean(days > LONGEST_CLOSURE) < 0.002  # a hole in a long series does not change its step
    if round(shortest) == 1 and is_seldom_shut and 1.25 < days.mean() < 1.6 and np.median(days) == 1:
        return TRADING_DAY
    return next((step for step, least, most in CALENDAR if least <= shortest and longest <= most), Step())
