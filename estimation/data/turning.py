"""Tables whose time runs across the columns, turned so that it runs down the rows."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from estimation.core.arrays import Flags
from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.cells import FLAGGED_GAP, MISSING_MARKS, VALUE_KINDS, CellKind, kind_of_cell
from estimation.data.names import says_time
from estimation.data.options import ReadOptions, choose
from estimation.data.periods import YEAR, Unit, month_of, periods_among
from estimation.data.raw import Account, RawTable, lines_named, quoted
from estimation.data.rows import JUDGED_COLUMNS, JUDGED_ROWS, usual_kind

FEWEST_PERIODS = 4
MOST_COLUMNS_TO_TURN = 20_000
MOST_STATED_LABELS = 8
UNDO = "Set the option transpose to false to undo that."
CODE_NAME = re.compile(r"(?i)code|(?<![a-z])(iso|id)(?![a-z])")
YEAR_NAME = re.compile(r"(?i)(year|yr|yyyy|jahr|année|annee|año|ano|anno|jaar)s?")

Named = list[tuple[str, pl.Series]]


def check_shape_before_turning(rows: int, names: list[str], options: ReadOptions) -> None:
    """A table may be over the limit of columns if they are to become its rows."""
    is_wide = limits.MOST_COLUMNS < len(names) <= MOST_COLUMNS_TO_TURN
    if is_wide and (options.transpose or (options.transpose is None and periods_among(names))):
        limits.check_unpacked_size(rows * len(names) * limits.BYTES_A_VALUE)
    else:
        limits.check_shape(rows, len(names))


def turned(table: RawTable, options: ReadOptions, account: Account) -> RawTable:
    account.offer("transpose")
    if options.transpose is False or table.columns[0].is_empty():
        return table
    turner = _Turner(table, options, account)
    columns = turner.seasons_across() or turner.periods_across() or (turner.transposed() if options.transpose else [])
    if not columns:
        return table
    return replace(table, names=[name for name, _ in columns], columns=[cells for _, cells in columns], lines=None)


class _Turner:
    def __init__(self, table: RawTable, options: ReadOptions, account: Account) -> None:
        self.table, self.options, self.account = table, options, account
        self.columns: Named = [(name.strip(), cells) for name, cells in zip(table.names, table.columns, strict=True)]
        while len(self.columns) > 1 and not self.columns[0][0] and not _texts(self.columns[0][1]).count():
            del self.columns[0]  # a margin
        self.height = len(table.columns[0])

    def transposed(self) -> Named:
        """The header becomes the first column, and a first column of words gives the names."""
        has_header = any(name for name, _ in self.columns)
        has_labels = _kind(self.columns[0][1]) == "word" or has_header
        kept = [(name, cells) for name, cells in self.columns[has_labels:] if name or _texts(cells).count()]
        if not kept:
            raise InputError("The table has one column, so transposed it would have no rows.", "options.transpose")
        limits.check_shape(len(kept), self.height + has_header)
        names = _texts(self.columns[0][1]).fill_null("").to_list() if has_labels else [""] * self.height
        heading = [(self.columns[0][0], pl.Series([name for name, _ in kept]))] * has_header
        return [*heading, *self._series(names, _by_rows([cells for _, cells in kept]))]

    def periods_across(self) -> Named:
        """A row a series and a column a period, as statistical offices publish them."""
        found = periods_among([name for name, _ in self.columns])
        places = sorted(place for periods in found.values() for place in periods)
        axes = {unit: periods for unit, periods in found.items() if len(periods) >= self._fewest_periods()}
        if not axes:
            return []
        before = self.columns[: places[0]]
        labels = _unpacked(before or self.columns[places[-1] + 1 :])
        if not self.options.transpose and not self._is_table_of_series(labels, places):
            return []
        unit = self._chosen_unit(axes)
        times = pl.Series(list(axes[unit].values()))
        cells = _by_rows([self.columns[place][1] for place in axes[unit]])
        filled = _are_filled(cells).reshape(self.height, -1)
        if not filled.any():
            return []
        rows, (first, last) = np.asarray(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))[[0, -1]]
        inside = (np.arange(len(times)) >= first) & (np.arange(len(times)) <= last)
        cells = cells.filter(np.outer(rows, inside).ravel())
        kept_labels = [(name, texts.filter(rows)) for name, texts in labels]
        telling = _telling(kept_labels)
        time = ("year" if unit == "years" else "date", times.filter(inside))

        names = _joined(telling, int(rows.sum()))
        if unit == "years" and list(map(month_of, names)) == list(range(1, 13)):
            columns = _in_sequence(time[1].cast(pl.Int64), [month for _, month in self._series(names, cells)], [])
            self._say("The years run across the columns and their months down, and they became one series, “value”.")
        elif len(names) < limits.MOST_COLUMNS:
            columns = [time, *self._series(names, cells)]
            self._say(f"The {unit} run across the columns, so each row became a column.")
        else:
            columns = _one_below_the_other(time, telling, cells)
            self._say(
                f"The {unit} run across the columns. The {rows.sum():,} rows are too many to become columns, "
                "so their series stand one below the other, in “value”."
            )
        if telling:
            self.account.details["Series named by"] = ", ".join(name or "the first column" for name, _ in telling)
        if not inside.all():
            self.account.details["Empty periods left out"] = some(times.filter(~inside).to_list())
        if not rows.all():
            ordered = sorted(labels, key=lambda label: label[0] not in dict(telling))
            firsts = zip(*(texts.filter(~rows) for _, texts in ordered), strict=True)
            empty = [next(filter(None, cells), "") for cells in firsts] or [""]
            shown = some([quoted(name) for name in empty[:3]], len(empty))
            self.account.warnings.append(f"Rows with no values were left out: {shown}.")
        self._report_labels([label for label in kept_labels if label[0] not in dict(telling)])
        read = [place for periods in axes.values() for place in periods]
        unused = set(range(places[0], len(self.columns) if before else places[-1])).difference(read)
        self._report_columns([self.columns[place] for place in sorted(unused)])
        return columns

    def _fewest_periods(self) -> int:
        return 2 if self.options.transpose else FEWEST_PERIODS

    def _is_table_of_series(self, labels: Named, places: list[int]) -> bool:
        """Not if its time runs down the rows as well, as with vintages of a figure or contracts by their expiry."""
        if 3 * len(places) < len(self.columns) - places[0]:  # each period may have columns of flags beside it
            return False
        judged = places[:: len(places) // JUDGED_COLUMNS + 1]
        cells = pl.concat([_texts(self.columns[place][1].head(JUDGED_ROWS)).drop_nulls() for place in judged])
        if 2 * cells.str.contains(r"^\W{0,2}[0-9]").sum() <= _are_filled(cells).sum():
            return False
        kinds = [_kind(texts) for _, texts in labels]
        for place, ((name, texts), kind) in enumerate(zip(labels, kinds, strict=True)):
            is_named = says_time(name) or bool(re.fullmatch(r"(?i)year|quarter|week|hour|period|doy", name))
            is_time = kind in ("date", "clock") and (place == 0 or texts.n_unique() == self.height)
            if (is_time or (is_named and kind in VALUE_KINDS)) and texts.n_unique() > 1:
                return False
        return "word" in kinds or self.height == 1 or (bool(labels) and self.height < len(places))

    def _chosen_unit(self, axes: dict[Unit, dict[int, str]]) -> Unit:
        """Of years, quarters and months side by side, those with the most values."""
        if len(axes) == 1:
            return next(iter(axes))
        units = list(axes)
        self.account.choices["variable"] = list(units)
        if self.options.variable:
            return units[list(map(str, units)).index(choose("variable", self.options.variable, units))]
        unit = max(units, key=lambda unit: _are_filled(_by_rows([self.columns[at][1] for at in axes[unit]])).sum())
        others = some([quoted(other) for other in units if other != unit])
        self.account.warnings.append(f"The columns of {unit} were read. The option variable can choose {others}.")
        return unit

    def seasons_across(self) -> Named:
        """A row a year, with its twelve months or four quarters side by side."""
        seasons = self._seasons()
        if seasons is None:
            return []
        for place in reversed(range(seasons.start)):
            name, texts = self.columns[place][0], _texts(self.columns[place][1])
            is_year = texts.str.contains(f"^{YEAR}$").fill_null(False)
            if 2 * is_year.sum() > self.height and (YEAR_NAME.fullmatch(name) or place in (0, seasons.start - 1)):
                break
        else:
            return []
        years = texts.filter(is_year).cast(pl.Int64)
        names = [name for name, _ in self.columns[seasons.start : seasons.stop]]
        if not any(names) and not (len(years) > 2 and (years.diff().drop_nulls() == 1).all()):
            return []
        if names[0].isdigit() and not YEAR_NAME.fullmatch(name):
            return []
        labels = [(name, cells.filter(is_year)) for name, cells in self.columns[: seasons.start]]
        del labels[place]
        columns = _in_sequence(years, [self.columns[at][1].filter(is_year) for at in seasons], labels)
        parts = "twelve months" if len(seasons) == 12 else "four quarters"
        self._say(f"Each row was taken for a year with its {parts} across, and they became one series, “value”.")
        if not is_year.all() and self.table.lines is not None:
            lines = self.table.lines[~is_year.to_numpy()]
            self.account.warnings.append(f"There is no year in {lines_named(lines)}, which was left out.")
            # NOAA's climate indices give their mark of a gap alone on the line below the last year.
            self.table.declared_gaps += texts.filter(texts.str.contains(r"^-9[9.]+0*$")).head(1).to_list()
        self._report_columns(self.columns[seasons.stop :])
        return columns

    def _seasons(self) -> range | None:
        names = [name for name, _ in self.columns[:JUDGED_COLUMNS]]
        if not any(names):
            return range(1, 13) if len(names) == 13 else None
        numbered = [re.fullmatch(r"(?i)(?:m|month ?)?([01]?[0-9])月?", name) for name in names]
        months = [int(found[1]) if found else month_of(name) for found, name in zip(numbered, names, strict=True)]
        quarters = [re.fullmatch(r"(?i)(?:q|qtr|quarter) ?0?([1-4])", name) for name in names]
        for numbers, count in ((months, 12), ([found and int(found[1]) for found in quarters], 4)):
            if 1 in numbers and numbers[(start := numbers.index(1)) : start + count] == list(range(1, count + 1)):
                is_longer = 13 in numbers or 0 in numbers or (count == 4 and "q5" in map(str.lower, names))
                return None if is_longer else range(start, start + count)
        return None

    def _series(self, names: list[str], cells: pl.Series) -> Named:
        """Plain numbers are parsed here, all at once, since there may be thousands of columns."""
        length = len(cells) // len(names)
        numbers = cells.cast(pl.Float64, strict=False)
        is_plain = np.asarray((numbers.is_null() == cells.is_null()).to_numpy().reshape(-1, length).all(axis=1))
        if cells.dtype == pl.String:
            options = self.options
            is_doubtful = cells.str.contains(",|^-?[0-9]{16,}$").any()
            is_plain &= not (is_doubtful or self.table.hints_decimal_comma or options.decimal or options.types)
        return [
            (name, (numbers if is_plain[row] else cells).slice(row * length, length)) for row, name in enumerate(names)
        ]

    def _say(self, what: str) -> None:
        if self.options.transpose:
            self.account.details["Transposed"] = what
        else:
            self.account.warnings.append(f"{what} {UNDO}")

    def _report_labels(self, unused: Named) -> None:
        """A label that all rows share, such as the unit, is a fact about the table."""
        shared = [(name, texts[0]) for name, texts in unused if texts.n_unique() == 1 and texts[0]]
        self.account.details |= {quoted(name): text for name, text in shared[:MOST_STATED_LABELS]}
        if differing := [quoted(name) for name, texts in unused if texts.n_unique() > 1]:
            self.account.details["Labels left out"] = some(differing)

    def _report_columns(self, unused: Named) -> None:
        if names := [quoted(name) if name else "one with no name" for name, cells in unused if _texts(cells).count()]:
            self.account.warnings.append(f"Columns that are not periods of the series were left out: {some(names)}.")


def _texts(cells: pl.Series) -> pl.Series:
    """Trimmed, with null for an empty cell."""
    if cells.dtype == pl.String:
        return cells.str.strip_chars().replace("", None)
    # A fourth decimal keeps 1.234 from being taken for a thousand and more.
    return cells.cast(pl.String).str.strip_suffix(".0").str.replace(r"(\.[0-9]{3})$", "${1}0")


def _kind(cells: pl.Series) -> CellKind:
    return usual_kind([kind_of_cell(cell) for cell in _texts(cells.drop_nulls().head(JUDGED_ROWS)).drop_nulls()])


def _by_rows(columns: list[pl.Series]) -> pl.Series:
    """All the cells, a row after a row."""
    if len({cells.dtype for cells in columns}) == 1:
        whole = pl.concat([cells.alias("") for cells in columns], rechunk=True)
        whole = _texts(whole) if whole.dtype == pl.String else whole
    else:
        whole = pl.concat([_texts(cells).alias("") for cells in columns], rechunk=True)
    return whole.gather(np.arange(len(whole)).reshape(len(columns), -1).T.ravel())


def _are_filled(cells: pl.Series) -> Flags:
    if cells.dtype != pl.String:
        return cells.is_not_null().to_numpy()
    is_gap = cells.str.to_lowercase().is_in(list(MISSING_MARKS)) | cells.str.contains(rf"^(?:\*+|{FLAGGED_GAP})$")
    return (~is_gap).fill_null(False).to_numpy()


def _unpacked(labels: Named) -> Named:
    r"""As text. Eurostat packs several into one field, under a name such as unit,geo\time."""
    found: Named = []
    for name, cells in labels:
        texts, parts = _texts(cells), name.partition("\\")[0].split(",")
        if "\\" in name and texts.str.count_matches(",").eq(len(parts) - 1).all():
            fields = texts.str.splitn(",", len(parts)).struct.unnest()
            found += zip(parts, fields, strict=True)
        else:
            found.append((name, texts))
    return found


def _telling(labels: Named) -> Named:
    """The fewest labels that tell the rows apart. Words come before numbers, and names before their codes."""

    def distinct(chosen: Named) -> int:
        return pl.DataFrame({str(at): texts for at, (_, texts) in enumerate(chosen)}).n_unique() if chosen else 1

    labels = [(name, texts) for name, texts in labels[:JUDGED_COLUMNS] if texts.count()]
    words = [label for label in labels if _kind(label[1]) == "word"]
    words.sort(key=lambda label: bool(CODE_NAME.search(label[0])))
    chosen: Named = []
    for label in (*words, *labels):
        if distinct([*chosen, label]) > distinct(chosen):
            chosen.append(label)
    for place in reversed(range(len(chosen))):
        if distinct(fewer := [*chosen[:place], *chosen[place + 1 :]]) == distinct(chosen):
            chosen = fewer
    places = [name for name, _ in labels]
    return sorted(chosen, key=lambda label: places.index(label[0])) or (words or labels)[:1]


def _joined(labels: Named, count: int) -> list[str]:
    if not labels:
        return ["value"] * count
    return [", ".join(filter(None, parts)) for parts in zip(*(texts for _, texts in labels), strict=True)]


def _one_below_the_other(time: tuple[str, pl.Series], labels: Named, cells: pl.Series) -> Named:
    limits.check_shape(len(cells), len(labels) + 2)
    rows, periods = np.divmod(np.arange(len(cells)), len(time[1]))
    return [
        (time[0], time[1].gather(periods)),
        *((name, texts.gather(rows)) for name, texts in labels),
        ("value", cells),
    ]


def _in_sequence(years: pl.Series, seasons: list[pl.Series], labels: Named) -> Named:
    """The seasons of each year one below the other, from the first that has a value to the last."""
    cells = _by_rows(seasons)
    limits.check_shape(len(cells), len(labels) + 2)
    rows, season = np.divmod(np.arange(len(cells)), len(seasons))
    months = (years.to_numpy()[rows] - 1970) * 12 + season * (12 // len(seasons))
    filled = _are_filled(cells)
    kept = np.argsort(months, kind="stable") if years.is_unique().all() else np.arange(len(cells))
    if filled.any():
        kept = kept[(months[kept] >= months[filled].min()) & (months[kept] <= months[filled].max())]
    days = pl.Series(months[kept].astype("datetime64[M]").astype("datetime64[D]"))
    values = cells.set(pl.Series(~filled), None).gather(kept)
    return [("date", days), ("value", values), *((name, texts.gather(rows[kept])) for name, texts in labels)]
