"""The report on many targets. Where the tracks have positions, it also holds all that a file of labelled ones gets."""

import math
from dataclasses import fields, replace

import numpy as np
import polars as pl

from estimation.analyses.report import Columns, Metrics, Report, as_table
from estimation.analyses.tracking import assumptions, events, units
from estimation.analyses.tracking import report as labelled_report
from estimation.analyses.tracking.coordinates import GEOGRAPHIC, points_of
from estimation.analyses.tracking.inputs import TrackingSettings
from estimation.analyses.tracking.kinematics import ELLIPSE
from estimation.analyses.tracking.targets import accuracy, charts
from estimation.analyses.tracking.targets.axes import titled
from estimation.analyses.tracking.targets.fitting import TargetsFit
from estimation.analyses.tracking.targets.inputs import known_of
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Listing
from estimation.association.learning import STRONG_SCORE
from estimation.core.arrays import Floats
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.core.wording import counted, figure, listed, some
from estimation.tracking.settings import METHODS

# Of JPDA's weight for the plots that tracks took, on average.
UNSURE, UNRESOLVED = 0.85, 0.75
CROWDED = 0.25  # bounds on the work that were reached, for each plot
SAME_PLACE = 0.05  # of the scene's sides
HEIGHTS = ("z", "altitude", "altitude_m")
GIVEN, FROM_TRACKS = "it was given", "from the matched plots"
GLOSSARY = {
    "detection_probability": "Probability of detection",
    "clutter_density": "Clutter density a scan, or a second without scans (per m² of a map, or per range × Doppler)",
    "range_noise": "Range noise (m, or with no bearing the range's own unit)",
    "range_rate_noise": "Noise of the range rate or Doppler (its own unit)",
    "range_rate_scale": "Range rate for a unit of the Doppler or rate",
    "scans": "Scans",
    "clutter_plots": "Plots taken for clutter",
    "clutter_per_scan": "False plots a scan",
    "report_interval": "Usual time between a target's plots (s)",
    "most_targets": "Most targets at once",
    "association_certainty": "Mean probability of a plot's track",
    **accuracy.GLOSSARY,
}


def describe(fitted: TargetsFit, settings: TrackingSettings, seed: int, progress: Progress) -> Report:
    data, labelled = fitted.data, fitted.labelled
    base = Report(labelled_report.NAME, [], [], {}, {}, {}, [])
    details = []
    if labelled:
        base = labelled_report.describe(labelled.data, labelled, settings, seed, progress)
        details = [base.findings[0], events.manoeuvres_finding(base.tables["manoeuvres"])]
        details += assumptions.findings(labelled.data, labelled, settings)
    judged = accuracy.judge(fitted, settings)
    (maps, drawn), (lines, scans) = charts.maps(fitted), charts.over_time(fitted, judged)
    targets = _targets_table(fitted, settings, base.tables.get("track"))
    tracks = _tracks_table(fitted, targets, base.tables.get("tracks"))
    metrics = _metrics(fitted, scans["scans"]) | judged.metrics
    parameters = _parameters(fitted, settings, base.parameters)
    tables = {"targets": targets, "tracks": tracks, "plots": _plots_table(fitted), **scans}
    warnings = [*data.selection.warnings, *_warnings(fitted, settings, tracks), *base.warnings]
    return replace(
        base,
        findings=[
            *_findings(fitted, settings, metrics, parameters),
            *accuracy.findings(metrics, settings),
            *details,
        ],
        warnings=list(dict.fromkeys(warnings)),
        parameters=parameters,
        metrics=metrics | {name: value for name, value in base.metrics.items() if name not in metrics},
        tables=tables | {name: table for name, table in base.tables.items() if name != "tracks"} | drawn,
        charts=[*maps, *lines, *(chart for chart in base.charts if chart.name != "path")],
        listings=[
            _listing(fitted, settings, tracks),
            *(one for one in base.listings if one.table != "tracks" and (one.table != "trips" or _has_trips(base))),
        ],
    )


def _has_trips(report: Report) -> bool:
    return report.metrics["trips"] != report.metrics["tracks"]


def _targets_table(fitted: TargetsFit, settings: TrackingSettings, labelled: pl.DataFrame | None) -> pl.DataFrame:
    data, seen, found = fitted.data, fitted.sightings, fitted.association
    columns: Columns = {"time": data.times(found.scans.times[seen.scans]), "track": seen.tracks + 1}
    if data.frame:
        columns |= data.frame.columns(points_of(seen.points), 0 * seen.tracks)
        if data.roles == GEOGRAPHIC and "x" in data.source:
            columns |= {"x": columns["longitude"], "y": columns["latitude"]}
        if labelled is not None:
            columns |= {name: _heights(fitted, labelled, name, settings.smooth) for name in HEIGHTS if name in labelled}
        vx, vy = seen.velocities.T
        columns |= {"speed": np.hypot(vx, vy), "heading": np.degrees(np.arctan2(vx, vy)) % 360, "vx": vx, "vy": vy}
        columns |= dict(zip(ELLIPSE, seen.covariances.T, strict=True))
    else:
        # A column that is called the range rate keeps its name, and what the ranges show is then `range_change`.
        columns |= dict(zip(data.roles, seen.points.T, strict=True))
        columns["range_change" if "range_rate" in columns else "range_rate"] = seen.velocities[:, 0]
    taken = found.labels >= 0
    hits = found.labels[taken] * len(found.scans) + found.scans.numbers[taken]
    columns["coasted"] = ~np.isin(seen.tracks * len(found.scans) + seen.scans, hits)
    return as_table(columns)[np.lexsort((seen.tracks, seen.scans))]


def _heights(fitted: TargetsFit, labelled: pl.DataFrame, name: str, looks_ahead: bool) -> Floats:
    """Between those at a track's plots, or as at its last plot. `labelled` has a row for each plot of a track."""
    found, seen = fitted.association, fitted.sightings
    taken, span = found.labels >= 0, 2 * float(found.scans.times[-1])
    places = (span * found.labels + fitted.data.plots.times)[taken]  # each track after the one before
    order, wanted = np.argsort(places, kind="stable"), span * seen.tracks + found.scans.times[seen.scans]
    heights = labelled[name].to_numpy()[order]
    if looks_ahead:
        return np.asarray(np.interp(wanted, places[order], heights))
    return np.asarray(heights[np.searchsorted(places[order], wanted, side="right") - 1])


def _plots_table(fitted: TargetsFit) -> pl.DataFrame:
    selection = fitted.data.selection
    roles = dict.fromkeys([*fitted.data.roles, *filter(None, [fitted.data.rate_role])])
    measured = {f"measured_{role}": selection.values(role) for role in roles}
    return as_table(
        {**selection.axis(), "track": pl.Series(fitted.association.labels + 1).replace(0, None), **measured}
    )


def _tracks_table(fitted: TargetsFit, targets: pl.DataFrame, labelled: pl.DataFrame | None) -> pl.DataFrame:
    data, found = fitted.data, fitted.association
    plots = pl.DataFrame({"track": found.labels + 1, "time": data.selection.time, "seconds": data.plots.times})
    time, seconds = pl.col("time"), pl.col("seconds")
    table = plots.filter(pl.col("track") > 0).group_by("track")
    tracks = table.agg(start=time.min(), end=time.max(), duration=seconds.max() - seconds.min(), plots=pl.len())
    figures = {"coasted": pl.col("coasted").sum().cast(pl.Int64)}
    if data.frame:
        figures["median_speed"] = pl.col("speed").median()
    else:
        figures |= {"first_range": pl.col("range").first(), "last_range": pl.col("range").last()}
        figures |= {f"median_{name}": pl.col(name).median() for name in targets.columns[3:5]}
    scores = pl.DataFrame({"track": np.arange(len(found.scores)) + 1, "score": found.scores})
    for other in (targets.group_by("track").agg(**figures), scores, *([] if labelled is None else [labelled])):
        tracks = tracks.join(other.drop(set(other.columns) & set(tracks.columns) - {"track"}), on="track", how="left")
    return tracks.with_columns(pl.col("plots").cast(pl.Int64)).sort("track")


def _listing(fitted: TargetsFit, settings: TrackingSettings, tracks: pl.DataFrame) -> Listing:
    axes, is_measured = fitted.data.axes, fitted.data.roles[1] == "range_rate"
    clock = "" if fitted.data.selection.has_dates else axes.time
    headings = {
        "track": "Track",
        "start": titled("First plot", clock),
        "end": titled("Last plot", clock),
        "plots": "Plots",
        **({} if fitted.association.scans.window else {"coasted": "Scans coasted"}),
        "median_speed": "Median speed (m/s)",
        "distance": "Distance (m)",
        "manoeuvres": "Manoeuvres",
        "first_range": titled("First range", axes.range),
        "last_range": titled("Last range", axes.range),
        "median_doppler": titled("Median Doppler", axes.doppler),
        "median_range_rate": titled("Median range rate", axes.doppler if is_measured else axes.range_rate),
        "score": "Score",
    }
    caption = f"The score is the log-likelihood ratio against clutter. Under {STRONG_SCORE:g}, a track may be chance."
    columns = {name: title for name, title in headings.items() if name in tracks.columns}
    listing = Listing(title="Tracks", caption=caption, table="tracks", columns=columns)
    return units.listing_in(units.speed_unit(settings), listing)


def _metrics(fitted: TargetsFit, scans: pl.DataFrame) -> Metrics:
    found = fitted.association
    clutter = int(np.count_nonzero(found.labels < 0))
    metrics: Metrics = {
        "observations": len(found.labels),
        "tracks": len(found.scores),
        "most_targets": int(scans["targets"].to_numpy().max()),
        "clutter_plots": clutter,
    }
    if found.model and found.model.window and found.model.gaps is not None:
        metrics["report_interval"] = float(np.median(found.model.gaps))
    elif fitted.data.has_scans and not found.scans.window:
        metrics |= {"scans": found.scans.watched, "clutter_per_scan": clutter / found.scans.watched}
    return metrics | ({} if found.certainty is None else {"association_certainty": found.certainty})


def _parameters(fitted: TargetsFit, settings: TrackingSettings, smoothed: dict[str, Estimate]) -> dict[str, Estimate]:
    """The smoother's noise levels stand, where it ran, since they have standard errors."""
    found, plots, known = fitted.association, fitted.data.plots, known_of(settings)
    clutter, model = int(np.count_nonzero(found.labels < 0)), found.model
    is_timed = bool(model.window) if model else not fitted.data.has_scans
    exposure = float(plots.sides.prod()) * found.scans.watched * (found.scans.interval if is_timed else 1.0)
    values = {"clutter_density": Estimate(clutter / exposure, math.sqrt(max(clutter, 1)) / exposure)}
    if model and (taken := len(plots) - clutter):
        first, second = model.noise.tolist()
        noises = {
            "cartesian": {"position_noise": first},
            "polar": {"range_noise": first, "bearing_noise": math.degrees(second)},
            "range-doppler": {"range_noise": first}
            | ({"range_rate_noise": second} if np.ptp(plots.points[:, 1]) else {}),
        }[plots.form]
        if model.rate_scale and fitted.data.rate_role:
            noises = {"range_rate_noise": model.rate_noise / abs(model.rate_scale)} | noises
            noises["range_rate_scale"] = model.rate_scale
        values |= {name: smoothed.get(name, Estimate(value, note=FROM_TRACKS)) for name, value in noises.items()}
        if not is_timed:
            error = model.detection * math.sqrt((1 - model.detection) / taken)
            values["detection_probability"] = Estimate(model.detection, error)
    given = {field.name: value for field in fields(known) if (value := getattr(known, field.name))}
    values |= {name: Estimate(given[name], note=GIVEN) for name in values if name in given}
    return values | {name: estimate for name, estimate in smoothed.items() if name not in values}


def _findings(
    fitted: TargetsFit, settings: TrackingSettings, metrics: Metrics, parameters: dict[str, Estimate]
) -> list[str]:
    data, found = fitted.data, fitted.association
    plots, tracks, clutter = len(found.labels), len(found.scores), int(metrics["clutter_plots"] or 0)
    among = f"{counted(plots, 'plot')}{f' in {found.scans.watched:,} scans' * ('scans' in metrics)}"
    if not tracks:
        return [f"No track stands out from the clutter among {among}."]
    at_once = f", and up to {metrics['most_targets']:,} at once" * (metrics["most_targets"] != tracks)
    rest = f"{clutter:,} were" if clutter > 1 else "one was" if clutter else "none was"
    sentences = [
        f"{f'{tracks:,} tracks were' if tracks > 1 else 'One track was'} found among {among}{at_once}. "
        f"{plots - clutter:,} plots belong to {'them' if tracks > 1 else 'it'}, and {rest} taken for clutter."
    ]
    rate, axes = f"“{data.selection.name(data.rate_role)}”" if data.rate_role else "", data.axes
    kinds = {
        "position_noise": (" m", "position"),
        "range_noise": (f" {axes.range}".rstrip(), "range"),
        "bearing_noise": ("°", "bearing"),
        "range_rate_noise": (f" {axes.doppler}".rstrip(), rate),
    }
    noises = [
        f"{figure(parameters[name].value)}{unit} in {what}"
        for name, (unit, what) in kinds.items()
        if name in parameters
    ]
    sensor = f"The sensor's noise is {listed(noises)}."
    if "detection_probability" in parameters:
        sensor += f" It sees a target in {figure(100 * parameters['detection_probability'].value)}% of the scans"
        sensor += f", and gives {figure(metrics['clutter_per_scan'] or 0.0)} false plots a scan." if clutter else "."
    elif interval := metrics.get("report_interval"):
        usual = units.duration_text(interval) if axes.time == "s" else f"{figure(interval)} {axes.time}".rstrip()
        sensor += f" The plots do not come in scans: a target gives one about every {usual}."
    if clutter and not data.frame and "range_rate_noise" in parameters:
        space = f"{axes.range.removesuffix('s') or 'unit of range'}, {axes.doppler or f'unit of {rate}'}"
        each = "scan" if "scans" in metrics else axes.time or "unit of time"
        sensor += f" The clutter's density is {figure(parameters['clutter_density'].value)} per {space} and {each}."
    sentences.append(sensor + " The clutter is uneven, and was mapped." * found.is_uneven)
    if "range_rate_scale" in parameters and (scale := parameters["range_rate_scale"].value) != 1:
        one, moves = f"1 {axes.doppler}" if axes.doppler else "a unit", f"{figure(scale)} {axes.range_rate}".rstrip()
        sentences.append(f"The tracks show that {one} of {rate} is a range rate of {moves}, which was used.")
    elif rate and not data.frame and "range_rate_scale" not in parameters and "range_rate_noise" in parameters:
        sentences.append(f"The ranges do not change in step with {rate}, so it served only to tell targets apart.")
    return [*sentences, _method_finding(fitted, settings)]


def _method_finding(fitted: TargetsFit, settings: TrackingSettings) -> str:
    name = "global nearest neighbour" if settings.associator == "gnn" else "JPDA"
    if not settings.smooth:
        return f"Plots were matched by {name}, scan by scan. The table “targets” has what a live tracker would show."
    how = "and the matches revised with the later scans" if settings.associator == "multi-scan" else "scan by scan"
    smoother = f" ({METHODS[fitted.labelled.method.name]})" if fitted.labelled else ""
    return f"Plots were matched by {name}, {how}. Each track was then smoothed{smoother}."


def _heirs(fitted: TargetsFit) -> int:
    """How many tracks begin about where one of the last few ended."""
    labels, plots = fitted.association.labels, fitted.data.plots
    rows = np.flatnonzero(labels >= 0)
    firsts = rows[np.unique(labels[rows], return_index=True)[1]]
    lasts = np.sort(rows[::-1][np.unique(labels[rows[::-1]], return_index=True)[1]])
    places = np.searchsorted(plots.times[lasts], plots.times[firsts])[:, np.newaxis] - 1 - np.arange(3)
    offsets = (plots.points[lasts[np.maximum(places, 0)]] - plots.points[firsts, np.newaxis]) / plots.sides
    return int(((np.abs(offsets).max(axis=2, initial=0) < SAME_PLACE) & (places >= 0)).any(axis=1).sum())


def _warnings(fitted: TargetsFit, settings: TrackingSettings, tracks: pl.DataFrame) -> list[str]:
    data, found, warnings = fitted.data, fitted.association, list[str]()
    certainty = 1.0 if found.certainty is None else found.certainty
    if settings.associate == "auto" and data.frame:
        warnings.append(
            "The rows lie too far apart to be one target's, so they were sorted into tracks (see associate)."
        )
    if not tracks.height:
        warnings.append(
            Caveat(
                "Targets may still be there if they are seldom detected, or if the scene is too dense to resolve: "
                "when they move as far between plots as the plots lie apart, they look like clutter."
            )
        )
    elif certainty < UNSURE:
        chance = f"a plot belongs to its track with a probability of {certainty:.0%} on average"
        warnings.append(
            Doubt(
                f"The scene is too dense to resolve: {chance}. Tracks may be false, or pass from target to target. "
                "If a target gives several plots in a scan, merge those first."
            )
            if certainty < UNRESOLVED
            else Caveat(f"The scene is crowded: {chance}. Tracks that come close may have exchanged their targets.")
        )
    if certainty < UNSURE and (found.crowded > CROWDED or found.approximated > 0.5):
        warnings.append(
            "So many plots share the gates that the work was bounded: each track weighed only its likeliest plots, "
            "and the joint probabilities are approximate."
        )
    if (off := len(found.scans) - found.scans.watched) > 0:
        warnings.append(
            f"The sensor was taken to be off for {counted(off, 'scan')}, "
            "without any plot. No target counts as missed there."
        )
    if found.is_patterned:
        warnings.append(
            Caveat(
                "The plots taken for clutter do not come at random: they follow one another closely. They may be of "
                "targets that are too crowded or too seldom seen to follow, or of clutter that lasts, as waves and "
                "rain do. So targets may be missing, or tracks false."
            )
        )
    if found.tangles and certainty >= UNSURE:
        pairs = some([f"{one + 1} with {other + 1}" for one, other in found.tangles])
        warnings.append(
            f"Some tracks come so close that the plots hardly tell which went which way, so they may have exchanged "
            f"their targets: {pairs}."
        )
    if weak := [str(track) for track in tracks.filter(pl.col("score") < STRONG_SCORE)["track"]]:
        which = f"Tracks {some(weak)} have" if len(weak) > 1 else f"Track {weak[0]} has"
        warnings.append(f"{which} a low score, and may be clutter that lined up by chance.")
    if (heirs := _heirs(fitted)) > max(1, tracks.height / 4):
        warnings.append(
            Caveat(
                f"{heirs:,} tracks begin where an earlier one ended. They may be the same targets, which fade for too "
                "long to be followed, so there may be fewer targets than tracks."
            )
        )
    if found.model and data.frame and data.rate_role and not found.model.rate_scale:
        warnings.append(
            f"“{data.selection.name(data.rate_role)}” does not follow the tracks' ranges, and was not used."
        )
    if found.model and found.model.window and settings.detection_probability:
        warnings.append("The setting detection_probability has no effect, since the plots do not come in scans.")
    return warnings
