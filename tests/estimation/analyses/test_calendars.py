import math

import numpy as np
import pytest

from estimation.analyses import run, simulate
from estimation.data import Dataset

COUNT = np.arange(200)
SESSIONS = np.busday_offset("2020-01-02", COUNT, holidays=["2020-04-10", "2020-04-13"])


@pytest.mark.parametrize(("analysis", "role"), [("state-space", "observations"), ("autoregression", "channels")])
def test_weekends_are_no_fault_and_a_missing_month_is(analysis, role):
    def is_uneven(dates):
        data = Dataset.from_columns({"date": dates, "y": np.random.default_rng(0).standard_normal(len(dates))})
        return "evenly spaced" in " ".join(run(analysis, data, inputs={role: ["y"]}).warnings)

    assert not is_uneven(SESSIONS)
    assert is_uneven(np.delete(SESSIONS, np.s_[50:70]))


def test_the_volatility_of_daily_prices_is_annualised():
    report = run("volatility", simulate("wti-oil"))
    assert "trading days" in report.findings[0]
    assert f"({math.sqrt(252 * report.metrics['next_variance']):.3g}% annualised)" in report.findings[1]
