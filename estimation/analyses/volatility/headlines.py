"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored, share_text
from estimation.analyses.wording import percent
from estimation.core.wording import figure
from estimation.volatility.settings import RiskSettings


def headlines(result: Stored) -> Iterator[Headline | None]:
    unit = "%" * (result.unit("series", "y_label") == "%")
    chance = RiskSettings(risk_level=result.settings.get("risk_level")).chance

    def size(value: float, digits: int = 3) -> str:
        return figure(value, digits) + unit

    risk = result.headline(
        "value_at_risk", f"{percent(chance)} value at risk", lambda loss: size(loss, 2), "for the next step"
    )
    annual = result.headline("annual_volatility", "Volatility now", size, "annualised")
    now = annual or result.headline("next_volatility", "Volatility now", size, "for the next step")
    yield from (risk, now) if "risk" in result.sources else (now, risk)
    yield result.headline(
        "hit_rate", "Losses beyond the limit", share_text, f"of withheld rows; {percent(chance)} is right"
    )
    yield result.headline("half_life", "Half-life of a shock", lambda steps: f"{figure(steps, 2)} steps")
    yield result.headline("persistence", "Persistence", lambda value: f"{value:.3f}", "at 1, shocks never fade")
