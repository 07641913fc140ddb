"""Which channel drives which: the tests, the coherences with their thresholds, and the responses to shocks."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from estimation.analyses.autoregression.channels import MOST_LINES
from estimation.analyses.autoregression.inputs import AutoregressionSettings, Prepared
from estimation.analyses.autoregression.spectra import by_frequency
from estimation.analyses.bands import banded_line, with_band
from estimation.analyses.report import Columns, Tables
from estimation.analyses.trust import Caveat
from estimation.analyses.views import Chart, HeatMap, Line, LineChart, Listing, Path
from estimation.autoregression import Fit, GrangerTests, Spectra, granger_tests
from estimation.autoregression.granger import by_holm, coherence_thresholds, directed_thresholds
from estimation.autoregression.impulses import responses_of
from estimation.autoregression.results import forgets
from estimation.core.arrays import Flags
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress
from estimation.core.wording import counted, figure, listed

MOST_PAIRS = 240  # every pair of 16 channels
MOST_NAMED = 8
MOST_ON_AN_AXIS, LONGEST_ON_AN_AXIS = 16, 14  # channels, and the characters of a name
MOST_CURVES = 4
MOST_RESPONDING = 16
MOST_RESPONSE_CHARTS = 3
MOST_STEPS = 100
NOT_WHITE = 1e-3
MIXED = 0.3  # a correlation between two channels' drives
HAZARDS = {
    "changing variance": "the variance changes over time",
    "unit root": "some channel wanders like a random walk",
    "season": "there is a seasonal pattern",
    "evoked response": "the trials share an evoked response",
}


@dataclass(frozen=True, eq=False)
class Links:
    tests: GrangerTests | None  # none for a model that changes, or where gaps leave too little
    level: float
    significant: Flags  # to × from


def find_links(data: Prepared, fit: Fit, settings: AutoregressionSettings, progress: Progress) -> Links:
    if not forgets(fit):
        with suppress(NumericalError):
            season = data.selection.time_axis.season if data.selection.has_dates else None
            tests = granger_tests(fit, robust=settings.robust_links, season=season, progress=progress)
            return Links(tests, settings.link_level, tests.adjusted_p_values < settings.link_level)
    return Links(None, settings.link_level, np.zeros((fit.model.channels,) * 2, np.bool_))


def pair_tables(data: Prepared, fit: Fit, found: Spectra, links: Links) -> dict[str, Columns]:
    """Significant pairs come first, and then the strongest."""
    frequency, channels, tests = found.frequencies * data.clock.rate, len(data.names), links.tests
    if channels == 1:
        return {}
    coherence, directed = found.coherence, found.partial_directed_coherence
    strength, alike = directed.mean(axis=0), coherence.mean(axis=0)
    to, source = np.nonzero(~np.eye(channels, dtype=np.bool_))
    ranking = np.lexsort((-strength[to, source], ~links.significant[to, source]))
    to, source = to[ranking], source[ranking]
    first, second = np.triu_indices(channels, 1)
    likest = np.argsort(-alike[first, second], kind="stable")[:MOST_PAIRS]
    pairs = {f"{i + 1}_with_{j + 1}": (i, j) for i, j in zip(first[likest], second[likest], strict=True)}
    flows = {f"{j + 1}_to_{i + 1}": (i, j) for i, j in zip(to[:MOST_PAIRS], source, strict=False)}
    untested, count = np.full((channels, channels), np.nan), int(links.significant.sum())
    connections: Columns = {
        "from": [data.names[j] for j in source],
        "to": [data.names[i] for i in to],
        "mean_directed_coherence": strength[to, source],
        "peak_directed_coherence": directed.max(axis=0)[to, source],
        "peak_frequency": frequency[directed.argmax(axis=0)[to, source]],
        "mean_coherence": alike[to, source],
        "statistic": (tests.statistics if tests else untested)[to, source],
        "p_value": (tests.p_values if tests else untested)[to, source],
        "robust_p_value": (tests.robust_p_values if tests else untested)[to, source],
        "adjusted_p_value": (tests.adjusted_p_values if tests else untested)[to, source],
        "significant": links.significant[to, source],
    }
    tables: dict[str, Columns] = {
        "coherence": {"frequency": frequency} | {name: coherence[:, *pair] for name, pair in pairs.items()},
        "directed_coherence": {"frequency": frequency} | {name: directed[:, *pair] for name, pair in flows.items()},
        "connections": connections,
        "links": {"from_number": source[:count] + 1, "to_number": to[:count] + 1}
        | {name: np.asarray(values)[:count] for name, values in connections.items() if name != "significant"},
        "influence": {"from": np.arange(1, channels + 1)}
        | {f"to_{i + 1}": np.where(np.arange(channels) == i, np.nan, strength[i]) for i in range(channels)},
    }
    if tests:
        for table, places, thresholds in (
            ("coherence", pairs, coherence_thresholds(fit, found.power)),
            ("directed_coherence", flows, directed_thresholds(tests, found.frequencies)),
        ):
            tables[table] |= {f"{name}_threshold": thresholds[:, *pair] for name, pair in places.items()}
    return tables


def link_findings(data: Prepared, tables: Tables, links: Links, whiteness: float) -> list[str]:
    if "links" not in tables:
        return []
    if links.tests is None:
        return [
            "Links between the channels were not tested, since no one steady model could be fitted to all the rows."
        ]
    found, pairs = tables["links"], tables["connections"].height
    kind = "Granger's test, allowing for the noise," if links.tests.allows_for_noise else "Granger's test"
    test = f"{kind} at {100 * links.level:g}% over {pairs:,} pairs"
    if found.is_empty():
        return [f"No link between the channels is significant ({test})."]
    named = [f"“{source}” → “{to}”" for source, to in found[:MOST_NAMED, ["from", "to"]].rows()]
    named += [f"{found.height - MOST_NAMED:,} more"] * (found.height > MOST_NAMED)
    verdict = (
        f"{counted(found.height, 'link')} {'are' if found.height > 1 else 'is'} significant ({test}): {listed(named)}."
    )
    if data.channels.is_recording and (mixed := _mixed_links(links.tests, links.significant)):
        verdict += (
            f" In {f'{mixed:,} of them' if found.height > 1 else 'it'} the two channels also move together at the same "
            "instant, as when sensors share a source or a reference. That makes links where there is no influence."
        )
    if whiteness < NOT_WHITE:
        verdict += " The model leaves some correlation unexplained, which can make weak links look real."
    link = found.row(0, named=True)
    peak, lowest = link["peak_frequency"], tables["spectra"]["frequency"][0]
    where = "at the lowest frequencies" if peak == lowest else f"near {figure(peak)} {data.clock.frequency_unit}"
    return [
        verdict,
        f"The strongest influence is of “{link['from']}” on “{link['to']}”. Its partial directed coherence peaks at "
        f"{link['peak_directed_coherence'] or 0:.2f}, {where}.",
    ]


def _mixed_links(tests: GrangerTests, significant: Flags) -> int:
    model = tests._uncertainty.model
    spread = np.sqrt(np.diag(model.drive_covariance) + model.noise_variances)
    return int((np.abs(model.drive_covariance) > MIXED * np.outer(spread, spread))[significant].sum())


def link_warnings(fit: Fit, links: Links) -> list[str]:
    if (tests := links.tests) is None:
        return []
    warnings: list[str] = []
    if links.significant.any() and fit.model.noise_variances.any() and not tests.allows_for_noise:
        warnings.append(
            Caveat("The links were tested by least squares, which ignores the noise. Noise can make false links.")
        )
    if tests.hazards:
        failed = int((by_holm(tests.p_values) < links.level).sum() - links.significant.sum())
        warnings.append(
            f"A link also had to pass a robust test, since {listed([HAZARDS[one] for one in tests.hazards])}. "
            + f"That ruled out {counted(failed, 'link')}. " * (failed > 0)
            + "Standard errors, bands and thresholds make no such allowance. "
            "Set robust_links to false for Granger's test alone."
        )
    return warnings


def link_listings(data: Prepared, tables: Tables, links: Links) -> list[Listing]:
    if "links" not in tables or links.tests is None:
        return []
    listing = Listing(
        title="Significant links",
        caption="The past of one channel helps to predict another, given all the rest. "
        "A common cause that was not recorded can do that too.",
        table="links",
        columns={
            "from": "From",
            "to": "To",
            "adjusted_p_value": "p-value, corrected",
            "peak_directed_coherence": "Peak directed coherence",
            "peak_frequency": f"At ({data.clock.frequency_unit})",
        },
    )
    return [listing]


def link_charts(data: Prepared, tables: Tables) -> list[Chart]:
    if "influence" not in tables:
        return []
    fits = len(data.names) <= MOST_ON_AN_AXIS and max(map(len, data.names)) <= LONGEST_ON_AN_AXIS
    numbers = [f"{number} {name}" for number, name in data.channels.first(2 * MOST_LINES)]
    key = ", ".join(numbers) if len(numbers) == len(data.names) else "numbered as listed"
    marks = Path(label="Significant link", table="links", x="from_number", y="to_number", style="marks")
    matrix = HeatMap(
        name="influence",
        title="Which channel drives which",
        caption="A cross marks a significant link, and the colour is its partial directed coherence, averaged over "
        f"frequency.{'' if fits else f' Channels are {key}.'}",
        table="influence",
        x_label="From channel",
        y_label="To channel",
        columns=tables["influence"].columns[1:],
        y=list(range(1, len(data.names) + 1)),
        names=data.names if fits else [],
        value_label="Mean squared magnitude",
        marks=[marks] * (tables["links"].height > 0),
        # Without a link, the brightest of the chance values must not look like one.
        value_range=None if tables["links"].height else (0.0, 1.0),
    )
    return [matrix]


def coherence_charts(data: Prepared, tables: Tables) -> list[Chart]:
    charts: list[Chart] = []
    for table, title, joint, meaning in (
        ("coherence", "Coherence", " and ", "How closely two signals move together at each frequency, from 0 to 1."),
        (
            "directed_coherence",
            "Partial directed coherence",
            " → ",
            "The share of a channel's outflow that goes straight to another.",
        ),
    ):
        if table not in tables:
            continue
        present = tables[table].columns
        columns, lines = [name for name in present[1:] if not name.endswith("_threshold")], []
        for name in columns[:MOST_CURVES]:
            label = joint.join(data.names[int(number) - 1] for number in re.findall(r"\d+", name))
            lines.append(Line(label=label, column=name))
            if f"{name}_threshold" in present:
                lines.append(
                    Line(label=f"{label}, by chance", column=f"{name}_threshold", style="truth", goes_with=name)
                )
        caption = meaning + " At any one frequency, chance stays under the dashed line 95 times in 100." * (
            lines[-1].style == "truth"
        )
        charts.append(
            by_frequency(data)(
                name=table.replace("_", "-"),
                title=title,
                caption=caption + f" The first {MOST_CURVES} pairs of the table." * (len(columns) > MOST_CURVES),
                table=table,
                y_label=f"{title} (squared, 0 to 1)",
                lines=lines,
            )
        )
    return charts


def response_tables(fit: Fit, links: Links, steps: int, progress: Progress) -> dict[str, Columns]:
    """Among the first channels. A column is named by the shock and then by the channel that it reaches."""
    if links.tests is None:
        return {}
    steps = min(steps, MOST_STEPS)
    found = responses_of(fit, links.tests._uncertainty, steps, progress, MOST_RESPONDING)
    responses: Columns = {"steps_after": np.arange(steps + 1)}
    shares: Columns = {"steps_ahead": np.arange(1, steps + 2)}
    for i, j in np.ndindex((min(fit.model.channels, MOST_RESPONDING),) * 2):
        name = f"{j + 1}_to_{i + 1}"
        responses |= with_band(name, found.responses[:, i, j], found.response_std_errors[:, i, j])
        shares |= with_band(name, found.variance_shares[:, i, j], found.share_std_errors[:, i, j], 0.0, 1.0)
    return {"impulse_responses": responses} | ({"variance_decomposition": shares} if fit.model.channels > 1 else {})


def response_charts(data: Prepared, tables: Tables, links: Links) -> list[Chart]:
    """For the channels that most links reach, each with its own shock and those of its sources first."""
    shown = links.significant[:MOST_RESPONDING, :MOST_RESPONDING]
    ordering = " A shock moves the channels after its own at once, so their order matters." * (len(shown) > 1)
    charts: list[Chart] = []
    for i in np.sort(np.argsort(-shown.sum(axis=1), kind="stable")[:MOST_RESPONSE_CHARTS]):
        shocks = sorted(sorted(range(len(shown)), key=lambda j: (j != i, not shown[i, j]))[:MOST_CURVES])
        lines = [banded_line(f"Shock to {data.names[j]}", f"{j + 1}_to_{i + 1}") for j in shocks]
        if "impulse_responses" in tables:
            charts.append(
                LineChart(
                    name=f"response-{i + 1}",
                    title=f"Impulse responses of {data.names[i]}",
                    caption=f"After a shock of one standard deviation, with 95% bands.{ordering}",
                    table="impulse_responses",
                    x_label="Steps after the shock",
                    y_label=data.channels.value_label(int(i) + 1),
                    lines=lines,
                )
            )
        if "variance_decomposition" in tables:
            charts.append(
                LineChart(
                    name=f"variance-{i + 1}",
                    title=f"Sources of the forecast variance of {data.names[i]}",
                    caption="The share of the signal's forecast error that each shock causes, with 95% bands.",
                    table="variance_decomposition",
                    x_label="Steps ahead",
                    y_label="Share of the variance (0 to 1)",
                    lines=lines,
                )
            )
    return charts
