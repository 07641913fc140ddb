"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored, share_text
from estimation.analyses.wording import percent
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    yield result.headline("targets", "Targets") or result.headline("detections", "Detections")
    expected = f"clutter alone would give {percent(result.metric('pfa'))}"
    yield result.headline("alarm_rate", "Alarm rate", share_text, expected)
    yield result.headline("threshold", "Threshold", lambda level: f"{figure(level, decimals=1)} dB")
