"""Random tables, written in random dialects and read back."""

import csv
import gzip
import io
import random
from datetime import datetime, timedelta

import pytest

from estimation.data import read

SEPARATORS = [",", ";", "\t", "|", " "]
DATE_FORMS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M:%S"]
WORDS = ["north", "south", "Zürich", "a,b", "c;d", 'say "hi"', "two words"]


def random_column(generator, rows, decimal, separator):
    """The values, and a function that writes one."""
    kind = generator.choice(["real", "real", "whole", "date", "word"])
    if kind == "real":
        scale, grouping = 10 ** generator.randint(0, 7), generator.choice(["", ","])
        marks = str.maketrans(".,", ",." if decimal == "," else ".,")
        values = [round(generator.uniform(-scale, scale), 2) for _ in range(rows)]
        return values, lambda value: f"{value:{grouping}.2f}".translate(marks)
    if kind == "whole":
        return [generator.randint(-99_999, 99_999) for _ in range(rows)], str
    if kind == "date":
        form = generator.choice(DATE_FORMS)
        start = datetime(generator.randint(1900, 2050), generator.randint(1, 12), generator.randint(1, 28), 13, 5, 9)
        moments = [start + timedelta(days=day) for day in range(rows)]
        return moments if "%H" in form else [moment.date() for moment in moments], lambda value: f"{value:{form}}"
    return [generator.choice(WORDS) for _ in range(rows)], str


def random_file(seed):
    generator = random.Random(seed)
    rows, separator, decimal = generator.randint(40, 80), generator.choice(SEPARATORS), generator.choice(".,")
    columns = [random_column(generator, rows, decimal, separator) for _ in range(generator.randint(1, 5))]
    columns.insert(generator.randint(0, len(columns)), (list(range(100, 100 + rows)), str))
    for values, _ in columns:
        if values[0] != 100:
            for row in generator.sample(range(rows), generator.randint(0, 3)):
                values[row] = None
    gap = generator.choice(["NA", "null", "N/A", ".", "#N/A", *[""] * 3 * (separator != " ")])
    names = generator.sample(["open", "Close", "größe", "x1", "level", "flow_rate", "site"], len(columns))
    has_header = generator.random() < 0.8
    trailing = [""] * (separator != " " and generator.random() < 0.2)

    line_end = generator.choice(["\n", "\r\n", "\r"])
    text = io.StringIO()
    text.write(generator.choice(["", "", f"# exported, with remarks{line_end}", f"Results{line_end * 2}" * has_header]))
    quoting = generator.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    if has_header:
        writer.writerow(names + trailing)
    for row in range(rows):
        writer.writerow([gap if values[row] is None else write(values[row]) for values, write in columns] + trailing)
        if generator.random() < 0.01:
            text.write(line_end)
    content = text.getvalue().encode(generator.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    names = names if has_header else [f"column {index + 1}" for index in range(len(columns))]
    table = {name: values for name, (values, _) in zip(names, columns, strict=True)}
    return gzip.compress(content) if generator.random() < 0.1 else content, table


@pytest.mark.parametrize("seed", range(150))
def test_a_random_table_in_a_random_dialect_reads_back(seed):
    content, table = random_file(seed)
    dataset = read(content)
    assert dataset.frame.columns == list(table)
    assert dataset.frame.to_dict(as_series=False) == table
