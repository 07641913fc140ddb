"""The last steps that text files and sheets share, once their cells are in columns."""

from estimation.data.layout import Layout
from estimation.data.options import ReadOptions
from estimation.data.preamble import TimeBase, declared_gaps, stated_time_base, time_base_of_units, with_time_base
from estimation.data.raw import Account, RawTable
from estimation.data.trimming import trimmed
from estimation.data.turning import turned


def finished(
    table: RawTable,
    layout: Layout,
    opening: list[str],
    rows_above: int,
    options: ReadOptions,
    account: Account,
    time_base: TimeBase | None = None,
) -> RawTable:
    """Trimmed, with its time down the rows, and with what its `opening` lines state."""
    table = trimmed(table, layout.header, account)
    table.declared_gaps = declared_gaps(opening[: layout.preamble_rows])
    if units := [
        f"{name.strip()}: {unit.strip()}"
        for name, unit in zip(table.names, layout.units, strict=False)
        if unit.strip("- ")
    ]:
        account.details["Units"] = ", ".join(units)
    table = turned(table, options, account)
    heading = dict(enumerate(opening[: layout.first_data_row], rows_above + 1))
    time_base = time_base or stated_time_base(heading, account) or time_base_of_units(table, layout.units)
    return with_time_base(table, time_base, account) if time_base else table
