"""Columns of numbers: their decimal mark, and the flags, units and multipliers written after them."""

import re
from collections import Counter

import polars as pl

from estimation.core.errors import InputError
from estimation.core.wording import counted, some
from estimation.data import numerals
from estimation.data.cells import FLAG, NO_FLAG
from estimation.data.draft import Draft, DraftColumn, sample_of
from estimation.data.names import says_amount, says_identifier, says_temperature
from estimation.data.options import DECIMAL_LABELS, Decimal
from estimation.data.raw import quoted

# A closed list, since "12 Main", "3rd" and "10Y" are labels.
_SIMPLE_UNIT = (
    r"(?:[pnuµμmcdhkKMGT]?(?:m|g|s|A|V|W|Wh|Ah|VA|Hz|Pa|N|Nm|J|F|H|T|S|l|L|Ω|[oO]hms?|bar|rad|mol|B|bps|bit|eV|Sv)"
    r"|dB[A-Za-z]{0,3}|[°º] ?[CF]|℃|℉|deg(?:rees?| ?[CF])?|C|K"
    r"|(?i:secs?|min|hrs?|rpm|bpm|mph|kph|kmh|kts?|kn|knots|psi|lux)"
    r"|h|d|days?|ft|in|mi|nmi|NM|yd|lbs?|oz|gal|t|pp[mb]|lx|atm|mb|inHg|mmHg|k?cal|px|bp|‰|%RH)(?:\^?[23]|[²³])?"
)
UNIT = re.compile(rf"{_SIMPLE_UNIT}(?:[/·*]{_SIMPLE_UNIT}){{0,2}}")
TAILED = r"^([-+−]?[.,]?[0-9](?:[0-9.,' ]{0,30}[0-9])?(?:[eE][-+]?[0-9]+)?)\s*([^0-9\s.,].{0,15})$"
LEAST_SHARE = 0.9  # of a column's cells, for a unit to be the column's


def parse(draft: Draft) -> None:
    """A column that proves its decimal mark keeps it. The others follow the rest of the file."""
    _drop_tails(draft)
    options, account = draft.options, draft.account
    columns = [column for column in draft.columns if column.holds == "number"]
    tidied = [_settle_suffixes(draft, column.name, numerals.tidied(column.values)) for column in columns]
    evidence = [numerals.decimal_evidence(cells) for cells in tidied]
    proven = Counter(mark for mark, _ in evidence if mark)
    usual: Decimal | None = options.decimal or (next(iter(proven)) if len(proven) == 1 else None)
    used = set()
    for column, cells, (own, doubtful) in zip(columns, tidied, evidence, strict=True):
        mark = options.decimal or own or usual
        if mark is None:
            mark = "comma" if draft.table.hints_decimal_comma and doubtful and "," in doubtful else "point"
            if doubtful and ("," in doubtful or draft.table.hints_decimal_comma or proven):
                value = numerals.parse_numbers(pl.Series([doubtful]), mark)[0]
                draft.warn(
                    f"“{column.name}” is ambiguous: {quoted(doubtful)} was read as {value:g}. "
                    f"If that is wrong, set the option decimal to {'point' if mark == 'comma' else 'comma'}."
                )
        used |= {mark} if own or doubtful else set()
        numbers = numerals.parse_numbers(cells, mark)
        if column.wanted and numbers.dtype == pl.String:
            numbers = numbers.cast(pl.Float64)
        draft.replace(column, numbers.to_frame(), "number")
    if columns or "separator" in account.choices:
        account.offer("decimal")
        account.details["Decimal mark"] = " and ".join(DECIMAL_LABELS[mark] for mark in sorted(used or {"point"}))


def _settle_suffixes(draft: Draft, name: str, cells: pl.Series) -> pl.Series:
    """The K of 273.1K is a thousand, or kelvin. A column that also has an M or a B leaves no doubt."""
    examples = numerals.suffixed(cells)
    if examples.is_empty():
        return cells
    draft.account.offer("suffix")
    is_unit = draft.options.suffix == "unit"
    if not draft.options.suffix and len(examples) == 1 and not says_amount(name):
        letter = examples[0][-1]
        is_unit = letter == "K" and says_temperature(name)
        taken, other = ("unit", "multiplier") if is_unit else ("multiplier", "unit")
        draft.warn(
            f"“{name}” is ambiguous: the {letter} of {quoted(examples[0])} was read as a {taken}. "
            f"If that is wrong, set the option suffix to {other}."
        )
    return numerals.without_suffixes(cells) if is_unit else cells


def _drop_tails(draft: Draft) -> None:
    """Leave the numbers of "5.2 kg" and "5.2 p". A unit is the same down its column, and flags come and go."""
    flagged: list[tuple[DraftColumn, pl.Series]] = []
    for column in filter(_may_have_tails, draft.columns):
        cells = column.values
        numbers, tails = cells.str.extract_groups(TAILED).struct.unnest()
        kinds: list[str] = tails.drop_nulls().unique(maintain_order=True).to_list()
        units = [tail for tail in kinds if UNIT.fullmatch(tail) or tail in numerals.SUFFIXES]
        flags = [tail for tail in kinds if re.fullmatch(FLAG, tail)]
        has_unit = tails.is_in(pl.Series(units, dtype=pl.String).implode()).fill_null(False)
        is_measured = int(has_unit.sum()) >= LEAST_SHARE * int((cells != "0").sum()) and bool(units)
        if is_measured and set(units) <= set(numerals.SUFFIXES):
            column.values, column.holds = (numbers + tails).zip_with(has_unit, cells), "number"
        elif is_measured and len(units) > 1:
            _report_mixed_units(draft, column, units)
        elif is_measured and not _are_labels(column, numbers):
            column.values, column.holds = numbers.zip_with(has_unit, cells), "number"
            draft.note(column, f"Numbers in {units[0]}")
        elif flags and not is_measured:
            has_flag = (tails.is_in(flags) & ~cells.str.contains(NO_FLAG)).fill_null(False)
            bare = numbers.zip_with(has_flag, cells)
            if has_flag.any() and (column.holds == "number" or _are_flagged_numbers(column, bare, has_flag)):
                flagged.append((column, cells.filter(has_flag)))
                column.values, column.holds = bare, "number"
    if flagged:
        count = counted(sum(len(cells) for _, cells in flagged), "value")
        places = some([f"“{column.name}”" for column, _ in flagged])
        draft.warn(
            f"Flags were dropped from {count}, such as {quoted(flagged[0][1][0])}, in {places}. The numbers were kept. "
            "To see the flags, set the column to text in the option types."
        )


def _may_have_tails(column: DraftColumn) -> bool:
    if column.holds == "number":
        return bool(column.values.str.contains(r"[^-+0-9.,eE]|[eE]$").any())
    if column.holds != "word" or column.wanted or says_identifier(column.name):
        return False
    sample = sample_of(column.values)
    return sum(bool(re.match(TAILED, cell)) or numerals.is_number(cell) for cell in sample) >= LEAST_SHARE * len(sample)


def _are_labels(column: DraftColumn, numbers: pl.Series) -> bool:
    """Such as the 1h of a bar's length in every row, or the classes 1A, 2A and 3A."""
    is_tight = not column.wanted and column.values.str.contains(r"^[0-9]+[A-Za-z]$").all()
    return is_tight and 2 * numbers.n_unique() <= min(numbers.count(), 10)


def _are_flagged_numbers(column: DraftColumn, bare: pl.Series, has_flag: pl.Series) -> bool:
    """And not seats or house numbers, such as 12A and 12E."""
    sample = sample_of(bare)
    is_tight = column.values.filter(has_flag).str.contains(r"^[0-9]+[A-Za-z]+$").all()
    return not is_tight and sum(map(numerals.is_number, sample)) >= LEAST_SHARE * len(sample)


def _report_mixed_units(draft: Draft, column: DraftColumn, units: list[str]) -> None:
    """The numbers of 900 mV and 1.1 V mean nothing without their units."""
    if column.wanted:
        message = f"“{column.name}” has several units ({some(units)}), and cannot be read as numbers."
        raise InputError(message, "options.types")
    column.holds = "word"
    if 2 * column.values.n_unique() > column.values.count():  # lengths of bars and tenors repeat, and are labels
        draft.warn(f"“{column.name}” was left as text, since its numbers have different units: {some(units)}.")
