"""The figures that lead the page."""

from collections.abc import Iterator

from estimation.analyses.headlines import Headline, Stored
from estimation.analyses.tracking import units
from estimation.core.wording import figure


def headlines(result: Stored) -> Iterator[Headline | None]:
    if result.metric("clutter_plots") is not None:
        yield result.headline("tracks", "Tracks", note=f"among {result.metric('observations'):,} plots")
        yield result.headline("most_targets", "Most targets at once")
        yield result.headline("clutter_per_scan", "False plots a scan", figure)
        yield result.headline("clutter_plots", "Plots taken for clutter")
    if result.metric("moving_time"):
        settings = units.JourneySettings(speed_unit=result.settings.get("speed_unit", "m/s"))
        speed = units.speed_unit(settings)
        yield result.headline("distance", "Distance", units.distance_unit(settings, result.metric("distance")).text)
        yield result.headline("moving_time", "Moving time", units.duration_text)
        yield result.headline(
            "top_speed", "Top speed", speed.text, f"typically {speed.text(result.metric('typical_speed'))}"
        )
    yield result.headline("observations", "Rows")
    yield result.headline("manoeuvres", "Manoeuvres")
    yield result.headline("wild_points", "Wild points", note="left out")
