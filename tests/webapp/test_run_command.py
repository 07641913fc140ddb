import json
import os
import subprocess

import polars as pl
import pytest

from estimation import analyses, data
from tests.system.service import KALMANAC


@pytest.fixture
def kalmanac(tmp_path, prices_csv):
    (tmp_path / "prices.csv").write_bytes(prices_csv)
    # A home that cannot be made shows that none is needed.
    environment = {**os.environ, "KALMANAC_HOME": str(tmp_path / "prices.csv" / "home")}
    return lambda line: subprocess.run(
        [KALMANAC, *line.split()], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


def test_run_prints_the_summary_and_writes_tables_and_a_report(kalmanac, tmp_path, prices_csv):
    done = kalmanac("run volatility prices.csv --input series=2 --set method=ukf --set horizon=5 --seed 3 --out out")
    expected = analyses.run("volatility", data.read(prices_csv), settings={"method": "ukf", "horizon": 5}, seed=3)
    assert json.loads(done.stdout)["metrics"] == pytest.approx(expected.metrics)
    assert "100% done" in done.stderr
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "report.html",
        *(f"{n}.csv" for n in expected.tables),
    }
    assert pl.read_csv(tmp_path / "out/forecast.csv", try_parse_dates=True).equals(expected.tables["forecast"])


def test_a_scenario_takes_its_own_settings(kalmanac):
    done = kalmanac("run volatility --scenario garch-persistent --set scenario.length=321")
    assert json.loads(done.stdout)["metrics"]["observations"] == 321


@pytest.mark.slow  # a process for each
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run volatility absent.csv", "absent.csv cannot be opened"),
        ("run volatility", "either a FILE or --scenario"),
        ("run volatile prices.csv", "Did you mean “volatility”"),
        ("run volatility prices.csv --set horizon", "NAME=VALUE"),
        ("run volatility prices.csv --set horizon=0", "settings.horizon: Must be"),
        ("run volatility prices.csv --input series=Volume", "“Volume” are constant"),
        ("run volatility prices.csv --out prices.csv", "cannot be written"),
        ("adduser someone", "Set KALMANAC_HOME"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(kalmanac, line, words):
    done = kalmanac(line)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert words in done.stderr


def test_a_numerical_failure_exits_with_1_and_its_row(kalmanac, tmp_path):
    (tmp_path / "huge.csv").write_text("x\n" + "1\n-2\n" * 30 + "3.7e200\n")
    done = kalmanac("run volatility huge.csv")
    assert (done.returncode, done.stderr) == (1, "Numerical failure at row 61: the sample is too large to square.\n")


def test_run_takes_the_options_of_reading(kalmanac):
    done = kalmanac("run volatility prices.csv --read header_row=1 --read data_row=302 --read types.Volume=text")
    assert json.loads(done.stdout)["metrics"]["observations"] == 299
    refused = kalmanac("run volatility prices.csv --read separator=slash")
    assert refused.returncode == 2
    assert "options.separator" in refused.stderr


@pytest.mark.slow
def test_study_prints_the_printed_figures_beside_ours_and_writes_its_tables(kalmanac, tmp_path):
    done = kalmanac("study volatility --runs 2 --out out")
    first = json.loads(done.stdout)["paper"][0]
    assert (first["method"], first["measure"], first["printed"]) == ("ekf", "omega", 0.5)
    assert first["value"] == pytest.approx(0.5, abs=0.1)
    assert {"report.html", "tables.md", "tables.tex", "statistics.csv"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
    assert kalmanac("study nonesuch").returncode == 2
