import shlex

import numpy as np
import pytest
from statsmodels import datasets

from estimation import InputError
from estimation.analyses import catalogue, run, simulate
from estimation.data import read

FOR_RETURNS = {"model": "auto", "distribution": "auto"}
NOISE = np.random.default_rng(0).standard_normal((600, 3))
MONTHS = np.arange("2001-01", "2011-01", dtype="datetime64[M]").astype("datetime64[D]")
SEASON = np.resize(5 * NOISE[:12, 1], 132)


def choice(table, **request):
    analysis, plan, _ = catalogue.planned(
        "auto", read(table), request.get("inputs", {}), request.get("settings", {}), 0
    )
    return analysis.name, plan.settings.model_dump(exclude_defaults=True)


def without_truth(scenario):
    frame = simulate(scenario).frame
    return frame.drop(name for name in frame.columns if name.startswith("true_"))


TABLES = {
    "prices": (lambda: simulate("wti-oil").frame, "volatility", FOR_RETURNS),
    "returns with no name": (lambda: without_truth("garch-paper").to_series().alias("v"), "volatility", FOR_RETURNS),
    "positions": (lambda: without_truth("track-1a"), "tracking", {}),
    "radar": (lambda: without_truth("sea-clutter"), "detection", {}),
    "I and Q with no names": (lambda: np.tile(NOISE[:, :2], (4, 1)), "detection", {}),
    "channels": (lambda: without_truth("ar-paper"), "autoregression", {}),
    "the Nile": (lambda: simulate("nile").frame, "state-space", {"model": "auto"}),
    "a trend": (lambda: {"month": MONTHS, "y": np.arange(120) + NOISE[:120, 0] - 9}, "state-space", {"model": "auto"}),
    "a season with no dates": (lambda: {"y": SEASON[:120] + NOISE[:120, 0]}, "state-space", {"model": "auto"}),
    "a country's accounts": (lambda: datasets.macrodata.load_pandas().data, "state-space", {"model": "auto"}),
    "too few rows to choose by": (lambda: {"month": MONTHS[:5], "y": NOISE[:5, 0]}, "state-space", {}),
}


@pytest.mark.parametrize(("table", "analysis", "settings"), TABLES.values(), ids=TABLES)
def test_the_data_decides_the_analysis_and_its_settings(table, analysis, settings):
    assert choice(table()) == (analysis, settings)


def test_it_runs_what_it_chose_and_says_so():
    table = {"month": MONTHS, "sales": 50 + np.arange(120) / 4 + SEASON[:120] + NOISE[:120, 0] / 5}
    report = run("auto", table, settings={"horizon": 12})
    assert report.tables["forecast"]["forecast"].to_numpy() == pytest.approx(
        50 + np.arange(120, 132) / 4 + SEASON[120:], abs=0.4
    )
    assert report.warnings[0].startswith("The analysis was chosen: state-space model, to find its trend and seasons")


def test_what_the_user_names_narrows_the_choice():
    prices = simulate("wti-oil").frame
    assert choice(prices, inputs={"observations": "price"})[0] == "state-space"
    assert choice({"y": SEASON + NOISE[:132, 0]}, settings={"model": "arma"}) == ("state-space", {"model": "arma"})
    with pytest.raises(InputError, match=r"no setting “horizn”\. Did you mean “horizon”"):
        choice(prices, settings={"horizn": 3})


def test_where_it_cannot_choose_it_gives_a_command_for_each_candidate(tmp_path):
    path = tmp_path / "two words.csv"
    np.savetxt(path, NOISE[:60], delimiter=",", header="a,b,c", comments="")
    with pytest.raises(InputError, match="More than one analysis") as question:
        run("auto", path)
    commands = [shlex.split(line[line.index("kalmanac run") :]) for line in str(question.value).splitlines()[1:]]
    assert {words[2] for words in commands} == {"state-space", "autoregression", "volatility"}
    for _, _, analysis, file, _, columns, *_ in commands:
        role, names = columns.split("=")
        assert run(analysis, file, inputs={role: names.split(",")}).findings


@pytest.mark.parametrize(
    ("table", "words"), [({"name": ["a", "b", "c"]}, "No column looks like"), ({"y": [1.5, 2.5]}, "has 2 values")]
)
def test_where_nothing_suits_it_says_why(table, words):
    with pytest.raises(InputError, match=words):
        run("auto", table)
