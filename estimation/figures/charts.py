"""What a chart shows.

A description points at table columns, so that a chart can be thinned, zoomed and overlaid without knowing the analysis.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

# "line", "points" and "bars" are estimates, each in a new colour. "data" is drawn faintly behind them,
# "truth" dashed in the colour of the estimate before it, "marks" as crosses that call for attention,
# and "places" as rings.
Style = Literal["line", "points", "bars", "data", "truth", "marks", "places"]
# A map's axes are longitude and latitude, or kilometres from one of the poles.
Globe = Literal["degrees", "north", "south"]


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


class Route(Description):
    """Marks a path as one that was travelled: it gets its start, arrows, labels, colours and a slider."""

    time: str
    colour: str | None = None  # one of the path's hover columns. Without it, each group has a colour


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
    units: dict[str, float] = {}  # for some of those, the size of the unit in which they are shown
    piece: str | None = None  # the pen is lifted where this column changes
    route: Route | None = None
    framed: bool = True  # on a map, whether the opening view must hold all of it
    hidden: bool = False  # until its name in the legend is clicked

    @property
    def columns(self) -> list[str]:
        time = self.route.time if self.route else None
        names = (self.x, self.y, self.group, self.piece, time, *(self.ellipse or ()), *self.hover)
        return list(dict.fromkeys(name for name in names if name))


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
    unit: float = 1.0  # the size of the y axis's unit, in that of the columns


class PathChart(_Chart):
    """A plane at equal scale: tracks, or poles in the unit circle."""

    kind: Literal["path"] = "path"
    paths: list[Path]
    aspect: float = 1.0  # the length of one unit of y in units of x: 1 / cos(latitude) for degrees
    unit_circle: bool = False
    globe: Globe | None = None

    @property
    def is_map(self) -> bool:
        return any(path.route for path in self.paths)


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
    names: list[str] = []  # of a square matrix's rows and columns, which then stand on both axes


Chart = Annotated[LineChart | PathChart | HeatMap, Field(discriminator="kind")]
