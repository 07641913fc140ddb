"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.efficiency.verdict import SIZE
from estimation.analyses.headlines import Headline, Stored, share_text
from estimation.analyses.residuals import p_value_in_words
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    p_value = result.metric("efficiency_p_value")
    is_chance = p_value is not None and p_value >= SIZE
    if p_value is not None:
        verdict = "No sign" if is_chance else "Yes"
        yield Headline("Returns could be predicted", verdict, f"overall test, {p_value_in_words(p_value)}")
    note = "which could be chance" if is_chance and result.metric("inefficient_share") else "by its 95% band"
    yield result.headline("inefficient_share", "Time with a slope clear of zero", share_text, note)
    yield result.headline(
        "last_slope", "Slope at the end", lambda slope: figure(slope, decimals=3), "against 0 if efficient"
    )
