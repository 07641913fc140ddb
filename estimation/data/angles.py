"""Positions and angles written as text, such as 47.5N, 8.25° W and 47°30'15.2"N."""

import re

import polars as pl

from estimation.data import names
from estimation.data.clocks import extracted
from estimation.data.draft import Draft, DraftColumn, sample_of
from estimation.data.raw import quoted

_DECIMALS = r"(?:[.,][0-9]+)?"
ANGLE = (
    rf"(?P<before>[NSEW])? ?(?P<sign>[-+−])?(?P<degrees>[0-9]{{1,5}}{_DECIMALS})"
    rf"(?:(?: ?[°º˚d:] ?|[ -])(?P<minutes>[0-5]?[0-9]{_DECIMALS})"
    rf"(?:(?: ?['′’m:] ?|[ -])(?P<seconds>(?:[0-5]?[0-9]|60){_DECIMALS}) ?(?:[\"″”s]|''|′′)?| ?['′’m])?| ?[°º˚])?"
    r" ?(?P<after>[NSEW])?"
)
_ANGLE = re.compile(ANGLE)
PAIR_NAME = re.compile(r"(?i)^(position|location|coordinates|lat.?lo?ng?)$")
PLAIN_PAIR = r"^\(?(-?[0-9]{1,2}(?:\.[0-9]+)?)°?, ?(-?[0-9]{1,3}(?:\.[0-9]+)?)°?\)?$"
PAIRS = (PLAIN_PAIR, r"^([0-9].{0,20}[NS])[,;/ ]*([0-9].{0,20}[EW])$", r"^([NS].{1,20}?)[,;/ ]+([EW].{1,20})$")
MOST_DEGREES = {"NS": 90, "EW": 360}


def parse(draft: Draft) -> None:
    """A letter alone proves nothing: 47.5N is also a force, and 8.25W a power."""
    columns = [one for one in draft.columns if one.holds in ("word", "number", "clock") and one.wanted != "text"]
    samples = {column: sample for column in columns if (sample := _angles_among(column))}
    letters = {column: _letters(sample) for column, sample in samples.items()}
    fine = [column for column, sample in samples.items() if _may_be_position(column, sample)]
    is_paired = {_axis(letters[column]) for column in fine} >= set(MOST_DEGREES)
    for column, sample in samples.items():
        has_degree_sign = any(re.search("[°º˚]", cell[0]) for cell in sample)
        is_lettered = _axis(letters[column]) and all(cell["before"] or cell["after"] for cell in sample)
        has_minutes = all(cell["minutes"] for cell in sample)
        is_position = is_lettered and (has_minutes or (column in fine and (is_paired or len(letters[column]) == 2)))
        if has_degree_sign or is_position or names.says_coordinate(column.name):
            example, degrees = sample[0][0], _degrees(column.values)
            draft.replace(column, degrees.to_frame(), "position" if letters[column] else "number of degrees")
            if not column.is_text:
                column.holds = None
                draft.note(column, f"Degrees, from text such as {quoted(example)}")


def _angles_among(column: DraftColumn) -> list[re.Match[str]]:
    """Of a sample, unless too many cells are no angles or all are plain numbers."""
    sample = sample_of(column.values)
    angles = [match for cell in sample if (match := _ANGLE.fullmatch(cell))]
    is_plain = all(re.fullmatch(r"[-+−0-9.,]+", angle[0]) and not angle["minutes"] for angle in angles)
    return [] if is_plain or len(angles) < 0.8 * len(sample) else angles


def _may_be_position(column: DraftColumn, angles: list[re.Match[str]]) -> bool:
    """Its name says nothing else, or it has more decimals than a dial."""
    is_fine = all(re.search(r"[.,][0-9]{3}", angle[0]) for angle in angles)
    return (
        column.is_unnamed
        or column.name.lower() in ("x", "y")
        or (is_fine and not names.says_force_or_power(column.name))
    )


def _letters(angles: list[re.Match[str]]) -> set[str]:
    return {letter for angle in angles if (letter := angle["before"] or angle["after"])}


def _axis(letters: set[str]) -> str | None:
    return next((axis for axis in MOST_DEGREES if letters and letters <= set(axis)), None)


def _degrees(cells: pl.Series) -> pl.Series:
    def number(name: str) -> pl.Expr:
        return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64)

    letter, degrees = pl.coalesce("before", "after"), number("degrees")
    # Receivers run degrees and minutes together: 4730.000N.
    is_packed = pl.col("degrees").str.contains("^[0-9]{4}") & letter.is_not_null()
    size = (
        pl.when(is_packed)
        .then(pl.when(degrees % 100 < 60).then(degrees // 100 + degrees % 100 / 60))
        .otherwise(degrees + number("minutes").fill_null(0) / 60 + number("seconds").fill_null(0) / 3_600)
    )
    is_negative = (letter.is_in(["S", "W"]) | (pl.col("sign") != "+")).fill_null(False)
    most = pl.when(letter.is_in(["N", "S"])).then(MOST_DEGREES["NS"]).otherwise(MOST_DEGREES["EW"])
    signed = pl.when(letter.is_null() | (size <= most)).then(pl.when(is_negative).then(-size).otherwise(size))
    return extracted(cells, ANGLE, degrees=signed).to_series()


def apply_hemispheres(draft: Draft) -> None:
    """Loggers give N or S, and E or W, a field of their own after each coordinate."""
    for column, following in draft.neighbours():
        if following.first_cell in ("N", "S", "E", "W") and column.is_number and names.says_coordinate(column.name):
            is_negative = following.values.is_in(["S", "W"]).fill_null(False)
            if _axis(set(following.values.drop_nulls().unique())) and (is_negative & (column.values > 0)).any():
                column.values = (-column.values.abs()).zip_with(is_negative, column.values)
                draft.note(column, f"Negative where “{following.name}” is S or W")


def split_pairs(draft: Draft) -> None:
    """A "latitude,longitude" field also as two columns of numbers."""
    taken = {column.name for column in draft.columns}
    for column in [one for one in draft.columns if one.is_text and PAIR_NAME.match(one.name) and one.values.count()]:
        if pattern := next((pair for pair in PAIRS if column.values.str.contains(pair).all()), None):
            parts = [_degrees(part) for part in column.values.str.extract_groups(pattern).struct.unnest()]
            for part, axis in zip(parts, ("latitude", "longitude"), strict=True):
                if (name := f"{column.name} {axis}") not in taken and part.count():
                    draft.append(name, part)
