"""Values and names that a careless reading would change in silence."""

import json

import numpy as np
import polars as pl
import pytest

from estimation.data import read
from tests.estimation.data.files import GPX, npy, written
from tests.estimation.data.test_text import column, read_text


def test_a_lone_letter_after_the_numbers_is_reported_and_can_be_a_unit():
    cells = ["273.1K", "274K"]
    values, warning = column(cells, name="sensor")
    assert values == [273_100, 274_000]
    assert "the K of “273.1K” was read as a multiplier" in warning
    assert column(cells, name="sensor", suffix="unit") == ([273.1, 274], "")

    values, warning = column(cells, name="Air temp")
    assert values == [273.1, 274]
    assert "set the option suffix to multiplier" in warning
    assert column(cells, name="Air temp", suffix="multiplier") == ([273_100, 274_000], "")


def test_several_letters_or_the_name_of_an_amount_leave_no_doubt():
    assert column(["900K", "1.5M"]) == ([900_000, 1_500_000], "")
    assert column(["900K", "1.5K"], name="Vol.") == ([900_000, 1_500], "")


IDENTIFIERS = [2**53 + 1, 2**53 + 2, 2**63 - 1]


@pytest.mark.parametrize(
    "content",
    [
        ("id,x\n" + "".join(f"{one},1.5\n" for one in IDENTIFIERS)).encode(),
        ("id;x\n" + "".join(f"{one};1,5\n" for one in IDENTIFIERS)).encode(),
        ("id,x\n" + "7,1.5\n" * 300 + "".join(f"{one},1.5\n" for one in IDENTIFIERS)).encode(),
        json.dumps([{"id": one, "x": 1.5} for one in IDENTIFIERS]).encode(),
        npy(np.array(IDENTIFIERS, np.uint64)),
        written(pl.DataFrame({"id": IDENTIFIERS}, {"id": pl.UInt64}).write_parquet),
    ],
    ids=["commas", "semicolons", "far down", "json", "npy", "parquet"],
)
def test_whole_numbers_beyond_a_float_keep_every_digit(content):
    assert read(content).frame.to_series().to_list()[-3:] == IDENTIFIERS


def test_identifiers_beyond_any_integer_stay_apart_and_large_quantities_stay_numbers():
    cards = ["89014103211118510720", "89014103211118510721"]
    assert column(cards) == (cards, "")
    assert read_text("x\n" + "\n".join(cards), types={"x": "number"}).values("x") == pytest.approx(8.90141032e19)
    assert column([6 * 10**23, 7 * 10**23]) == ([6e23, 7e23], "")


@pytest.mark.parametrize(
    ("comment", "row"), [("# sensor data", "1.5 2.5"), ("# made by hand", "1 2.5 3"), ("# Results", "1.5")]
)
def test_a_remark_with_as_many_words_as_the_table_has_columns_is_no_header(comment, row):
    dataset = read_text(f"{comment}\n" + f"{row}\n" * 5)
    assert (dataset.frame.columns[0], dataset.rows, dataset.reading["Header row"]) == ("column 1", 5, "None")


def test_a_header_from_a_comment_is_said_to_be_one():
    dataset = read_text("# range bearing\n" + "1.5 2.5\n" * 5)
    assert (dataset.frame.columns, dataset.reading["Header row"]) == (["range", "bearing"], "1 (a comment)")


CENTRAL = "Zamknięcie,Wartość Prędkość Łódź Ciśnienie Kanał Čas Měsíc Příkon Výška Hőmérséklet Količina Preţuri"
WESTERN = "Clôture,Coût Cœur Année Flèche Börse Größe Año Preço Variações Città Così Højde Søer Þór m³ m³/h £m Nº °C µs"


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        *((names, "cp1250") for names in CENTRAL.split()),
        *((names, "cp1252") for names in WESTERN.split()),
        ("Wartość", "iso8859-2"),
        (",".join([*WESTERN.split(), "Škoda"]), "cp1252"),
    ],
)
def test_central_and_western_european_code_pages_are_told_apart(names, encoding):
    names = ["n", *names.split(",")]
    dataset = read((";".join(names) + "\n" + (";".join("7" * len(names)) + "\n") * 3).encode(encoding))
    assert dataset.frame.columns == names
    assert "option encoding" in dataset.warnings[0]


def test_an_xml_declaration_names_the_encoding():
    text = GPX.decode().replace("UTF-8", "GBK").replace("<name>", "<name>Zürich 路线 ", 1)
    dataset = read(text.encode("gbk"))
    assert dataset.frame["track"][0].startswith("Zürich 路线")
    assert not dataset.warnings


def test_an_accent_stored_apart_from_its_letter_is_joined_in_a_name():
    assert read_text("Bo\u0308rse,n\n1.5,2\n").frame.columns == ["B\u00f6rse", "n"]
