"""What an analysis gives back."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from estimation import figures
from estimation.analyses import display
from estimation.analyses.views import Chart, Listing, columns_shown
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.figures.sources import FrameSource

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

GROUP = "group"  # the role, and the column that it adds to every table

Columns = dict[str, Any]  # arrays, series or lists
Metrics = dict[str, float | None]
Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """Findings in words, figures by name, and tables with the charts and listings that show them.

    It prints in a few lines, and shows itself in Jupyter with its main chart.

    Attributes:
        analysis: The name of the analysis.
        findings: What was found, in sentences, the most important first.
        warnings: Reasons for doubt, and whatever was guessed or repaired.
        parameters: Each one's `Estimate`, by name.
        metrics: Other figures, by name.
        tables: Data frames of polars, by name.
        charts: Each has a `name`, which `figure` takes. The rest of their descriptions is internal.
        listings: Which tables the site shows as text. They are internal too.
        doubts: Those of the warnings that undermine the result. The first finding then says so.
        shown_group: Of several series, the one in the findings, parameters, metrics and charts. The tables hold all.

    Example:
        >>> from estimation.analyses import run, simulate
        >>> report = run("volatility", simulate("wti-oil"))
        >>> list(report.parameters)
        ['mu', 'omega', 'alpha', 'beta']
    """

    analysis: str
    findings: list[str]
    warnings: list[str]
    parameters: dict[str, Estimate]
    metrics: Metrics
    tables: Tables
    charts: list[Chart]
    listings: list[Listing] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    shown_group: str | None = None

    def __repr__(self) -> str:
        return display.as_text(self)

    def figure(self, name: str | None = None) -> "Figure":
        """Draw a chart. A long series is thinned to its highs and lows.

        Args:
            name: One of the charts that the report lists when printed. Without it, the main chart.

        Returns:
            A `plotly.graph_objects.Figure`, to show, restyle or save.

        Raises:
            InputError: The report has no such chart.

        Example:
            >>> from estimation.analyses import run, simulate
            >>> figure = run("volatility", simulate("wti-oil")).figure("forecast")
            >>> figure.layout.xaxis.title.text
            'Date'
        """
        from estimation.figures.standalone import plotly_figure  # Plotly is slow to load

        chart = self._main_chart if name is None else next((one for one in self.charts if one.name == name), None)
        if chart is None:
            names = ", ".join(one.name for one in self.charts)
            message = f"There is no chart “{name}”. Choose from: {names}." if names else "The report has no charts."
            raise InputError(message, "name")
        sources = {table: FrameSource(self._shown(table)) for table in columns_shown(chart)}
        return plotly_figure(figures.figure(chart, sources))

    def after(self, warnings: Iterable[str]) -> "Report":
        """This report, with the warnings of earlier steps before its own.

        Args:
            warnings: Such as those of reading the data.

        Returns:
            A new report.

        Example:
            >>> from estimation.analyses import run, simulate
            >>> run("volatility", simulate("wti-oil")).after(["The prices are nominal."]).warnings[0]
            'The prices are nominal.'
        """
        return replace(self, warnings=[*warnings, *self.warnings])

    def summary(self) -> dict[str, Any]:
        """Everything but the tables and charts.

        Returns:
            A dict that is strict JSON, as the API gives it: NaN and infinity become None.

        Example:
            >>> from estimation.analyses import run, simulate
            >>> list(run("volatility", simulate("wti-oil")).summary())
            ['analysis', 'findings', 'warnings', 'parameters', 'metrics', 'doubts']
        """
        return {
            "analysis": self.analysis,
            "findings": self.findings,
            "warnings": self.warnings,
            "parameters": {name: _parameter_summary(parameter) for name, parameter in self.parameters.items()},
            "metrics": {name: _finite(value) for name, value in self.metrics.items()},
            "doubts": self.doubts,
        }

    def _shown(self, table: str) -> pl.DataFrame:
        """A table as its charts and listings need it: the rows of the shown series alone."""
        whole = self.tables[table]
        if self.shown_group is None or table == "groups":
            return whole
        return whole.filter(pl.col(GROUP) == self.shown_group).drop(GROUP)

    @property
    def _main_chart(self) -> Chart | None:
        """The one that leads a job's page."""
        return min(self.charts, key=lambda chart: chart.diagnostic, default=None)

    def _repr_html_(self) -> str:
        """Whole in itself, for front ends other than IPython, and for saving."""
        from estimation.figures.standalone import as_html

        return display.as_html(self) + (as_html(self.figure()) if self.charts else "")

    def _ipython_display_(self) -> None:
        """IPython prefers this. The chart goes to Plotly's own renderer, so that no output holds all of plotly.js."""
        from IPython.display import publish_display_data

        from estimation.figures.standalone import as_mime_bundle

        publish_display_data({"text/plain": repr(self), "text/html": display.as_html(self)})
        if self.charts and (bundle := as_mime_bundle(self.figure())):
            publish_display_data(bundle | {"text/plain": "This front end does not show Plotly's figures."})


def report_of(
    summary: Mapping[str, Any],
    tables: Tables,
    charts: Iterable[Chart],
    listings: Iterable[Listing],
    shown_group: str | None = None,
) -> Report:
    """The report whose `summary` this is."""
    parameters = {
        name: Estimate(**found | {"value": math.nan if found["value"] is None else found["value"]})
        for name, found in summary["parameters"].items()
    }
    texts = summary["analysis"], summary["findings"], summary["warnings"]
    views = list(charts), list(listings)
    return Report(*texts, parameters, summary["metrics"], tables, *views, summary.get("doubts", []), shown_group)


def as_table(columns: Columns) -> pl.DataFrame:
    """NaN in an array becomes a gap."""
    # Asked to do that for a whole frame, polars starts a thread for each column.
    return pl.DataFrame([_as_series(name, values) for name, values in columns.items()])


def _as_series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias(name)
    has_gaps = isinstance(values, np.ndarray) and values.dtype.kind == "f" and bool(np.isnan(values).any())
    return pl.Series(name, values, nan_to_null=has_gaps)


def as_tables(tables: Mapping[str, Columns]) -> Tables:
    return {name: as_table(columns) for name, columns in tables.items()}


def _parameter_summary(parameter: Estimate) -> dict[str, Any]:
    extras = {"robust_std_error": _finite(parameter.robust_std_error), "note": parameter.note}
    return {
        "value": _finite(parameter.value),
        "std_error": _finite(parameter.std_error),
        **{name: value for name, value in extras.items() if value is not None},
    }


def _finite(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return value if isinstance(value, int) else float(value)
