"""The frames and series of pandas' HDF store, in its fixed and table formats. No pickle in it is ever loaded."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimation.data import limits
from estimation.data.dataset import series_from_array
from estimation.data.formats import hdf5_nodes, pickles, typed_times
from estimation.data.formats.contents import Contents, StoredTable
from estimation.data.formats.mixed import mixed_column
from estimation.data.formats.pickles import Call
from estimation.data.headers import names_from
from estimation.data.raw import RawTable

Cells = NDArray[Any] | None  # None for what cannot be read
Named = list[tuple[Any, Cells]]

KINDS = ("frame", "series", "frame_table", "series_table")
PERIODS = {"YearEnd": "Y", "QuarterEnd": "Q", "MonthEnd": "M", "Week": "W", "BusinessDay": "B", "Day": "D"}
PERIODS |= {"Hour": "h", "Minute": "min", "Second": "s", "Milli": "ms", "Micro": "us", "Nano": "ns"}
DAY_OF_1970 = 719_163  # as Python counts days


def is_frame(node: Any) -> bool:
    return hdf5_nodes.is_group(node) and hdf5_nodes.text(node.attrs.get("pandas_type", "")) in KINDS


def add(key: str, group: Any, contents: Contents) -> None:
    nodes = hdf5_nodes.children(group)
    if any(map(hdf5_nodes.obstacle, nodes.values())):
        contents.left_out[key] = hdf5_nodes.ELSEWHERE
        return
    arrays = [node for node in nodes.values() if not hdf5_nodes.is_group(node)]
    size = sum(node.size * node.id.get_type().get_size() for node in arrays) // limits.BYTES_A_VALUE
    contents.tables[key] = StoredTable(size, partial(_raw_table, group, contents))


def names_of_levels(levels: list[list[str]]) -> list[str]:
    """Columns with several levels of labels, named as from the rows that pandas would write above them in a file."""
    return names_from([*(["", *level] for level in levels), ["index"]], len(levels[0]) + 1)[0][1:]


def _raw_table(group: Any, contents: Contents) -> RawTable:
    index, columns = (_table_format if "table_type" in group.attrs else _fixed_format)(group)
    labels = [label for label, _ in columns]
    if labels and all(isinstance(label, tuple) for label in labels):
        names = names_of_levels([list(map(_name, level)) for level in zip(*labels, strict=True)])
    else:  # a count from 0 is only what pandas gives to columns that have no names
        names = [""] * len(labels) if labels == list(range(len(labels))) else list(map(_name, labels))
    # As for a frame in memory: whole numbers without a name only count the rows.
    unnamed = "index" if "time" in map(str.casefold, names) else "time"
    named = [
        (_name(name) or (unnamed if cells is not None and cells.dtype.kind in "Mmf" else "index"), cells)
        for name, cells in index
        if name is not None or cells is None or cells.dtype.kind not in "iu"
    ]
    named += zip(names, (cells for _, cells in columns), strict=True)
    contents.left_out |= {name: "pickled objects, which are never loaded" for name, cells in named if cells is None}
    kept = [(name, _series(cells)) for name, cells in named if cells is not None]
    if len({len(series) for _, series in kept}) > 1:
        raise ValueError("its columns differ in length")
    return RawTable([name for name, _ in kept], [series for _, series in kept])


def _name(label: Any) -> str:
    return str(label) if isinstance(label, str | int | float) or hasattr(label, "isoformat") else ""


def _series(cells: NDArray[Any]) -> pl.Series:
    if cells.dtype.hasobject:
        return mixed_column(cells.tolist())
    return series_from_array("", cells / np.timedelta64(1, "s") if cells.dtype.kind == "m" else cells)


def _attributes(node: Any) -> dict[str, Any]:
    """PyTables pickles whatever is neither a number nor text."""
    found = hdf5_nodes.attributes(node)
    for name, value in found.items():
        if isinstance(value, str) and value.endswith(".") and isinstance(raw := node.attrs[name], bytes):
            with suppress(ValueError):
                found[name] = pickles.described(raw)
        elif isinstance(value, np.ndarray) and value.size == 1:
            found[name] = None if value.dtype.hasobject else value.item()
    return found


def _fixed_format(group: Any) -> tuple[Named, Named]:
    about, nodes = _attributes(group), hdf5_nodes.children(group)

    def array(name: str) -> tuple[Any, Cells]:
        if name not in nodes:
            raise ValueError(f"the frame has no {name}")
        marks, stored = _attributes(nodes[name]), hdf5_nodes.values_of(nodes[name])
        if "shape" in marks:  # of an empty array, which is stored as one value
            return marks.get("name"), np.zeros(0)
        cells = _objects(stored) if stored.dtype.hasobject else stored
        if cells is not None:
            cells = _typed(cells, str(marks.get("value_type") or marks.get("kind")), marks, about)
        return marks.get("name"), cells if cells is None or marks.get("transposed", True) else cells.T

    def axis(name: str) -> Named:
        if about.get(f"{name}_variety") != "multi":
            return [array(name)]
        return [
            (title, _looked_up(array(f"{name}_label{level}")[1], values))
            for level in range(int(about[f"{name}_nlevels"]))
            for title, values in [array(f"{name}_level{level}")]
        ]

    def labels(name: str) -> list[Any]:
        levels = [cells.tolist() for _, cells in axis(name) if cells is not None]
        if not levels:
            raise ValueError("the names of its columns are pickled objects")
        return levels[0] if len(levels) == 1 else list(zip(*levels, strict=True))

    if about["pandas_type"] == "series":
        return axis("index"), [(about.get("name"), array("values")[1])]
    columns: Named = []
    for block in range(int(about.get("nblocks", 0))):
        columns += _split(labels(f"block{block}_items"), array(f"block{block}_values")[1])
    return axis("axis1"), _in_order(columns, labels("axis0"))


def _table_format(group: Any) -> tuple[Named, Named]:
    about, nodes = _attributes(group), hdf5_nodes.children(group)
    if "table" not in nodes:
        raise ValueError("the frame has no table")
    marks, rows = _attributes(nodes["table"]), _rows(nodes["table"])
    info = about["info"] if isinstance(about.get("info"), dict) else {}
    categories = hdf5_nodes.children(nodes.get("meta"))
    index: Named = []
    columns: Named = []
    for field in rows.dtype.names or ():
        kind, labels = marks.get(f"{field}_dtype"), marks.get(f"{field}_kind")
        extras = {"nan_rep": marks.get(f"{field}_nan_rep", about.get("nan_rep") or "nan"), **info.get(field, {})}
        cells: Cells = _typed(rows[field], str(kind or labels), extras, about)
        if marks.get(f"{field}_meta") == "category" and field in categories:
            inner = hdf5_nodes.children(categories[field]).get("meta")
            cells = _looked_up(cells, None if inner is None else _table_format(inner)[1][0][1])
        if isinstance(labels, list):
            columns += _split(labels, cells)
        else:
            index.append((extras.get("index_name"), cells))
    # The levels of a MultiIndex are stored as the first columns.
    match about.get("non_index_axes"):
        case [(_, list(order))]:
            columns = _in_order(columns, order)
    return index, columns


def _rows(node: Any) -> NDArray[Any]:
    """h5py does not know the type that PyTables has for dates, so a table with one is read as it is stored."""
    import h5py

    stored = node.id.get_type()
    places = range(stored.get_nmembers())
    are_dates = [stored.get_member_class(place) == h5py.h5t.TIME for place in places]
    if not any(are_dates):
        return hdf5_nodes.values_of(node)
    layout = np.dtype(
        {
            "names": [stored.get_member_name(place).decode() for place in places],
            "formats": ["<i4" if are_dates[place] else stored.get_member_type(place).dtype for place in places],
            "offsets": [stored.get_member_offset(place) for place in places],
            "itemsize": stored.get_size(),
        }
    )
    if layout.hasobject or hdf5_nodes.obstacle(node):
        raise ValueError("its table is not one of pandas")
    limits.check_unpacked_size(node.size * layout.itemsize)
    rows = np.zeros(node.shape, layout)
    node.id.read(h5py.h5s.ALL, h5py.h5s.ALL, rows, stored)
    return rows


def _split(labels: list[Any], block: Cells) -> Named:
    """A block holds several columns of one type."""
    if block is None:
        return [(label, None) for label in labels]
    return list(zip(labels, block.reshape(-1, len(labels)).T, strict=True))


def _in_order(columns: Named, order: list[Any]) -> Named:
    def key(label: Any) -> tuple[str, ...]:
        return tuple(map(_name, label if isinstance(label, tuple) else [label]))

    places = {key(label): place for place, label in enumerate(order)}
    return sorted(columns, key=lambda column: places.get(key(column[0]), 0))


def _looked_up(codes: Cells, values: Cells) -> Cells:
    """The code −1 is a gap."""
    if codes is None or values is None:
        return None
    if codes.dtype.kind != "i" or codes.max(initial=-1) >= len(values):
        raise ValueError("a code stands for nothing")
    if codes.min(initial=0) < 0:
        values = np.append(values, np.array([None], values.dtype if values.dtype.kind in "MmO" else float))
    return values[codes]


def _objects(stored: NDArray[Any]) -> Cells:
    """The fixed format keeps text as one pickled array."""
    try:
        array = pickles.described(np.asarray(stored.flat[0]).tobytes())
    except ValueError:
        return None
    match array:
        case Call(state=(_, tuple(shape), _, _, list(items))):
            cells = [None if isinstance(item, Call) and item.name == "NA" else item for item in items]
            if all(cell is None or isinstance(cell, str | int | float) for cell in cells):
                return np.array([cell if cell == cell else None for cell in cells], object).reshape(shape)
    return None


def _typed(cells: NDArray[Any], kind: str, marks: dict[str, Any], about: dict[str, Any]) -> NDArray[Any]:
    """From the stored numbers and bytes to the type that pandas notes beside them."""
    if cells.dtype.kind == "S":
        words = np.char.decode(cells, about.get("encoding") or "utf-8", "replace").astype(object)
        return np.where(words == marks.get("nan_rep"), np.array(None), words)
    if kind == "date" and cells.dtype.kind == "i":
        return (cells.astype(np.int64) - DAY_OF_1970).astype("M8[D]")
    if kind.startswith(("datetime64", "timedelta64")):
        # Before its version 2, pandas had nanoseconds alone, and did not say so.
        name, _, unit = kind.rstrip("]").partition(",")[0].partition("[")
        times = cells.astype(np.int64).view(f"{name}[{unit or 'ns'}]")
        return typed_times.days_or_utc(times, zone) if (zone := _zone(marks.get("tz"))) else times
    if kind == "integer" and (frequency := _frequency(marks.get("freq"))):
        starts = typed_times.period_starts(cells, frequency)
        return cells if starts is None else starts
    return cells


def _zone(zone: Any) -> str:
    """From its name, or from the call that would make it."""
    match zone:
        case str(name) | Call(arguments=(str(name), *_)):
            return name
        case Call(arguments=(Call(name="timedelta", arguments=(int(days), int(seconds), _)), *_)):
            minutes = (days * 86_400 + seconds) // 60
        case Call(name="FixedOffset", arguments=(int(minutes),)):
            pass
        case _:
            return ""
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"


def _frequency(offset: Any) -> str:
    match offset:
        case Call(name="YearEnd" | "QuarterEnd" as name, arguments=(_, _, int(month))):
            return f"{PERIODS[name]}-{typed_times.MONTHS[(month - 1) % 12]}"
        case Call(name="Week", arguments=(_, _, int(weekday))):
            return f"W-{typed_times.WEEKDAYS[(weekday + 1) % 7]}"
        case Call(name=name):
            return PERIODS.get(name, "")
    return offset if isinstance(offset, str) else ""
