"""How a report's tables are shown: as the charts that `estimation.figures` draws, and as listings."""

import polars as pl
from pydantic import TypeAdapter

from estimation.figures.charts import Chart, Description, HeatMap, Level, Line, LineChart, Path, PathChart, Style

__all__ = [
    "CHART_LIST",
    "LISTING_LIST",
    "Chart",
    "HeatMap",
    "Level",
    "Line",
    "LineChart",
    "Listing",
    "Path",
    "PathChart",
    "Style",
    "columns_shown",
]


class Listing(Description):
    """The first rows of a table, as text. `columns` maps each one shown to its heading."""

    title: str
    caption: str
    table: str
    columns: dict[str, str]
    when_empty: str = "None were found."
    most_rows: int = 50
    folded: bool = False
    notes: list[str] = []  # shown below it
    units: dict[str, float] = {}  # for some columns, the size of the unit in which they are shown
    decimals: dict[str, int] = {}  # for columns such as a latitude, where the usual five digits are too few

    def converted(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(pl.col(name) / size for name, size in self.units.items())
        return rows.with_columns(
            pl.col(name).round(places).cast(pl.Decimal(scale=places)).cast(pl.String).str.replace("-", "−")
            for name, places in self.decimals.items()
        )


CHART_LIST = TypeAdapter(list[Chart])
LISTING_LIST = TypeAdapter(list[Listing])


def columns_shown(view: Chart | Listing) -> dict[str, set[str]]:
    """The columns that a view needs, by table."""
    shown: dict[str, set[str]] = {}
    if isinstance(view, LineChart):
        shown[view.table] = {name for line in view.lines for name in (line.column, *(line.band or ()))}
    elif isinstance(view, HeatMap | Listing):
        shown[view.table] = set(view.columns)
    for path in view.paths if isinstance(view, PathChart) else view.marks if isinstance(view, HeatMap) else []:
        shown.setdefault(path.table, set()).update(path.columns)
    return shown
