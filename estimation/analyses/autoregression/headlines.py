"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored, against_the_rival
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    unit = result.unit("spectra", "x_label")
    if (frequency := result.metric("rhythm_frequency")) is not None:
        is_short = unit == "Hz"
        yield Headline("Most lasting rhythm", figure(frequency) + " Hz" * is_short, "" if is_short else unit)
    if "connections" in result.sources:
        pairs = result.sources["connections"].opening(["from"], 1)[1]
        yield result.headline("links", "Significant links", note=f"of {pairs:,} possible")
    yield result.headline(
        "snr_db", "Signal over noise", lambda ratio: f"{figure(ratio, decimals=1)} dB", "median of the noisy channels"
    )
    yield against_the_rival(result)
    yield result.headline("order", "Order of the model", note="past samples that predict the next")
    yield result.headline("observations", "Rows fitted")
