"""Oscilloscopes' exports that keep their time base beside the names or the samples, and not above them."""

import re

import numpy as np
import polars as pl

from estimation.data import limits
from estimation.data.dataset import Sampling
from estimation.data.options import ReadOptions
from estimation.data.preamble import TimeBase, stated_time_base
from estimation.data.raw import Account, RawTable, lines_named
from estimation.data.rows import Row, filled_width

FIELDS_A_CHANNEL = 6  # Tektronix: a setting, its value and its unit, the time, the sample, and a spacer


def without_time_base(rows: list[Row]) -> tuple[list[Row], TimeBase | None]:
    """Rigol's header ends in Start and Increment over their values, or in t0 = … and tInc = …."""
    if len(rows) < 3 or (width := filled_width(rows[0]) - 2) < 1 or filled_width(rows[2]) > width:
        return rows, None
    last = [cell.strip().lower() for cell in rows[0][width : width + 2]]
    spare = [""] * (len(rows[2]) - width)  # its rows end in separators
    if last[0].startswith("t0") and last[1].startswith("tinc"):
        statement = " ".join(f"{cell} s" for cell in last)
        return [rows[0][:width] + spare, *rows[1:]], stated_time_base({1: statement}, Account())
    if last != ["start", "increment"]:
        return rows, None
    try:
        start, step = map(float, rows[1][width : width + 2])
        start += step * float(rows[2][0]) if rows[1][0].strip().lower() == "sequence" else 0
        base = TimeBase(float(f"{1 / step:.12g}"), start, "Start and Increment in line 2")
    except (ValueError, ZeroDivisionError):
        return rows, None
    is_sound = Sampling(base.rate).rate and np.isfinite(start)
    return ([rows[0][:width] + spare, rows[1][:width] + spare, *rows[2:]], base) if is_sound else (rows, None)


def is_tektronix(text: bytes) -> bool:
    return bool(re.match(rb'"?Record Length"?,[^,\n]*,[^,\n]*(, *[-+]?[0-9.][-+0-9.eE]*){2}(,|\n)', text[:200]))


def read_tektronix(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    """The settings stand to the left of the first samples."""
    lines = pl.read_lines(text).to_series().str.replace_all('"', "", literal=True)
    width = lines[0].count(",") + 1
    limits.check_shape(len(lines), width)
    fields = lines.str.split_exact(",", width).struct.unnest().select(pl.all().str.strip_chars())
    is_sample = fields[:, 4].fill_null("") != ""
    if len(lost := (~is_sample & (lines.str.strip_chars(", ") != "")).arg_true()):
        account.warnings.append(f"There is no sample in {lines_named(lost.to_numpy() + 1)}, which was left out.")
    table = RawTable(["time"], [fields[:, 3]], is_sample.arg_true().to_numpy() + 1)
    for number, left in enumerate(range(0, width - 4, FIELDS_A_CHANNEL), 1):
        settings = dict(fields[:30, left : left + 2].iter_rows())
        name = settings.get("Source") or f"channel {number}"
        if not fields[:, left + 3].equals(fields[:, 3]):
            table.names.append(f"{name} time")
            table.columns.append(fields[:, left + 3])
        table.names.append(name)
        table.columns.append(fields[:, left + 4])
        if number == 1 and (base := stated_time_base({2: f"dt={settings.get('Sample Interval')}"}, account)):
            is_time = (settings.get("Horizontal Units") or "s").lower() == "s"  # and not a spectrum
            table.names[0] = "time" if is_time else settings["Horizontal Units"]
            table.sampling = Sampling(base.rate if is_time else None)
    table.columns = [column.filter(is_sample) for column in table.columns]
    return table
