"""Writing tables to the database, and reading only the part that is wanted."""

import copy
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from estimation.core.arrays import Floats
from estimation.data.dataset import kind_of
from estimation.figures.sources import EVERYTHING, Points, Window, axis_positions, drawn_values, rises
from estimation.figures.thinning import extremes
from webapp import disk
from webapp.tables.models import Chunk, Table
from webapp.tables.pieces import decoded, encoded

FORMAT_VERSION = 2
CHUNK_ROWS = 65_536
OVERVIEW_BUCKETS = 8_192
ENCODING_THREADS = 4


@dataclass(frozen=True)
class EncodedTable:
    """A table ready to be saved. Encoding is the slow part, and needs no lock on the database."""

    table: Table
    pieces: list[tuple[int, int, bytes]]  # each one's column and index

    @property
    def size(self) -> int:
        return sum(len(content) for _, _, content in self.pieces)

    def save(self) -> Table:
        """Call this inside the transaction that saves the table's owner. If that fails, it can be called again."""
        disk.check_room(self.size)
        (table := copy.deepcopy(self.table)).save()
        chunks = (Chunk(table=table, column=column, index=at, content=content) for column, at, content in self.pieces)
        # SQLite copies each value once more when a statement inserts several rows, which long chunks feel.
        Chunk.objects.bulk_create(chunks, batch_size=32 if table.rows < CHUNK_ROWS else 1)
        return table


def encode(
    frame: pl.DataFrame, axis: str | None, check_in: Callable[[], None] = lambda: None, with_overviews: bool = True
) -> EncodedTable:
    """Charts will draw the columns against `axis` if it rises without gaps, and else against the row.

    `check_in` is called after each column, and can stop the work by raising.
    """
    if axis is not None and not rises(frame[axis]):
        axis = None
    positions = np.arange(1.0, frame.height + 1) if axis is None else axis_positions(frame[axis])
    table = Table(
        format_version=FORMAT_VERSION,
        rows=frame.height,
        columns=frame.columns,
        axis=None if axis is None else frame.columns.index(axis),
        has_dates=axis is not None and kind_of(frame[axis]) == "time",
        chunk_rows=CHUNK_ROWS,
        chunk_starts=positions[::CHUNK_ROWS].tolist(),
    )
    chunks = []
    pool = ThreadPoolExecutor(ENCODING_THREADS)
    try:
        for column, pieces in enumerate(
            pool.map(partial(_encode_column, positions if with_overviews else None), frame)
        ):
            check_in()
            chunks += [(column, index, piece) for index, piece in pieces.items()]
    finally:
        pool.shutdown(cancel_futures=True)
    return EncodedTable(table, chunks)


def _encode_column(positions: Floats | None, series: pl.Series) -> dict[int, bytes]:
    # An empty table keeps one chunk a column, which carries its type.
    starts = range(0, max(len(series), 1), CHUNK_ROWS)
    pieces = {index: series.slice(start, CHUNK_ROWS).to_frame("value") for index, start in enumerate(starts)}
    if positions is not None and len(series) > 4 * OVERVIEW_BUCKETS and kind_of(series) in ("number", "complex"):
        values = drawn_values(series)
        kept = extremes(values, OVERVIEW_BUCKETS)
        pieces[Chunk.OVERVIEW] = pl.DataFrame({"x": positions[kept], "y": values[kept]})
    return dict(zip(pieces, encoded(pieces.values()), strict=True))


def load(table: Table, columns: Sequence[str] | None = None, chunks: range | None = None) -> pl.DataFrame:
    """Some or all of the columns, over some or all of the chunks."""
    check_version(table.format_version, FORMAT_VERSION)
    chunks = chunks or all_chunks(table)
    positions = {name: position for position, name in enumerate(table.columns)}
    stored = table.chunks.filter(index__range=(chunks[0], chunks[-1]))
    if columns is not None:
        positions = {name: positions[name] for name in columns}
        stored = stored.filter(column__in=positions.values())
    pieces: dict[int, list[pl.Series]] = {position: [] for position in positions.values()}
    for position, content in stored.order_by("column", "index").values_list("column", "content").iterator(32):
        pieces[position].append(decoded(content).to_series())
    return pl.DataFrame({name: pl.concat(pieces[position], rechunk=True) for name, position in positions.items()})


def opening(table: Table, columns: Sequence[str], rows: int) -> pl.DataFrame:
    return load(table, columns, all_chunks(table)[: (rows - 1) // table.chunk_rows + 1]).head(rows)


def stream(table: Table) -> Iterator[pl.DataFrame]:
    """The whole table, a chunk of rows at a time."""
    for index in all_chunks(table):
        yield load(table, chunks=range(index, index + 1))


def check_version(stored: int, known: int) -> None:
    if stored > known:
        raise RuntimeError(f"This was stored in format {stored} by a newer Kalmanac, and this one reads up to {known}.")


class TableSource:
    """A stored table as a chart's source. A wide window reads overviews, and a narrow one its own chunks."""

    def __init__(self, table: Table) -> None:
        check_version(table.format_version, FORMAT_VERSION)
        self.table, self.columns = table, table.columns
        self.has_dates = table.has_dates
        self._positions: dict[range, Floats] = {}

    def points(self, column: str, window: Window, enough: int) -> Points:
        overviews = self.table.chunks.filter(column=self.table.columns.index(column), index=Chunk.OVERVIEW)
        if content := overviews.values_list("content", flat=True).first():
            x, y = (series.to_numpy() for series in decoded(content))
            rows = window.within(x)
            if len(x[rows]) > enough:
                return Points(x[rows], y[rows])
        x, frame = self.rows([column], window)
        return Points(x, drawn_values(frame.to_series()))

    def rows(self, columns: Sequence[str], window: Window = EVERYTHING) -> tuple[Floats, pl.DataFrame]:
        touched = all_chunks(self.table)[window.within(np.array(self.table.chunk_starts))]
        x = self._axis(touched)
        rows = window.within(x)
        return x[rows], load(self.table, columns, touched)[rows]

    def opening(self, columns: Sequence[str], rows: int) -> tuple[pl.DataFrame, int]:
        return opening(self.table, columns, rows), self.table.rows

    def _axis(self, chunks: range) -> Floats:
        if chunks not in self._positions:
            table = self.table
            if table.axis is None:
                last = min(chunks.stop * table.chunk_rows, table.rows)
                self._positions[chunks] = np.arange(chunks.start * table.chunk_rows + 1.0, last + 1)
            else:
                self._positions[chunks] = axis_positions(load(table, [table.columns[table.axis]], chunks).to_series())
        return self._positions[chunks]


def all_chunks(table: Table) -> range:
    return range(max(len(table.chunk_starts), 1))
