"""What a chart shows.

A description points at table columns, so that a chart can be thinned, zoomed and overlaid without knowing the analysis.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

# "line", "points" and "bars" are estimates, each in a new colour. "data" is drawn faintly behind them,
# "truth" dashed in the colour of the estimate before it, and "marks" as crosses that call for attention.
Style = Literal["line", "points", "bars", "data", "truth", "marks"]


class Description(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Line(Description):
    """A column drawn against its table's first column, with a band between two others."""

    label: str
    column: str
    band: tuple[str, str] | None = None
    style: Style = "line"
    goes_with: str | None = None  # the column of another line, whose entry in the legend it shares


class Level(Description):
    """A horizontal line to compare with."""

    value: float
    label: str = ""


class Path(Description):
    """Two columns of any table, drawn against each other. Here "data" is drawn as dots."""

    label: str
    table: str
    x: str
    y: str
    style: Style = "line"
    group: str | None = None  # a column that tells apart several paths in one table
    # Columns with the variance of x, the covariance and the variance of y. Some rows get their 95% ellipse.
    ellipse: tuple[str, str, str] | None = None
    hover: dict[str, str] = {}  # more columns to show under the pointer, with their labels

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.x, self.y, self.group, *(self.ellipse or ()), *self.hover) if name]


class _Chart(Description):
    name: str
    title: str
    caption: str  # how to read it
    x_label: str
    y_label: str
    linked_axis: str | None = None  # charts that name the same axis zoom together
    diagnostic: bool = False


class LineChart(_Chart):
    """The table's first column is the axis, and rises."""

    kind: Literal["lines"] = "lines"
    table: str
    lines: list[Line]
    levels: list[Level] = []
    log_x: bool = False
    log_y: bool = False


class PathChart(_Chart):
    """A plane at equal scale: tracks, or poles in the unit circle."""

    kind: Literal["path"] = "path"
    paths: list[Path]
    aspect: float = 1.0  # the length of one unit of y in units of x: 1 / cos(latitude) for degrees
    unit_circle: bool = False


class HeatMap(_Chart):
    """The table's first column is the x axis, and rises. Each of `columns` is a stripe at its height in `y`.

    Where rows must be merged, the greatest value is shown.
    """

    kind: Literal["heatmap"] = "heatmap"
    table: str
    columns: list[str]
    y: list[float]
    value_label: str
    marks: list[Path] = []
    value_range: tuple[float, float] | None = None


Chart = Annotated[LineChart | PathChart | HeatMap, Field(discriminator="kind")]
