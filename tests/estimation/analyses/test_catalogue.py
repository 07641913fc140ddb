"""What holds for every declaration, so that a new analysis is tested by being listed."""

import json
import subprocess
import sys

import pytest

from estimation import InputError
from estimation.analyses import catalogue, run, simulate
from estimation.analyses.views import columns_shown

CASES = [
    pytest.param(analysis, scenario, method, id=f"{scenario.name}-{method}", marks=[pytest.mark.slow] * bool(method))
    for analysis, scenario in catalogue.scenarios()
    # Every method on the first scenario, and the default one on all.
    for method in [None, *(analysis.methods if scenario is analysis.scenarios[0] else ())]
]


@pytest.mark.parametrize(("analysis", "scenario", "method"), CASES)
def test_every_method_and_every_scenario_gives_a_sound_report(analysis, scenario, method):
    settings = {**scenario.suggested, **({"method": method} if method else {})}
    shares = []
    report = run(analysis.name, simulate(scenario.name), settings=settings, progress=shares.append)
    assert report.findings
    assert report.metrics["observations"] > 0
    assert all(map(analysis.glossary.get, report.metrics))
    assert shares == sorted(shares)
    json.dumps(report.summary(), allow_nan=False)

    assert len({chart.name for chart in report.charts}) == len(report.charts)
    for chart in report.charts:
        assert all([chart.title, chart.caption, chart.x_label, chart.y_label])
        assert chart.kind == "path" or report.tables[chart.table].to_series().is_sorted()
    for view in [*report.charts, *report.listings]:
        assert all(names <= set(report.tables[table].columns) for table, names in columns_shown(view).items())

    assert len(repr(report)) < 1_500
    for chart in [] if method else report.charts:
        assert report.figure(chart.name).data  # Plotly checks every property as it builds a figure

    again = run(analysis.name, simulate(scenario.name), settings=settings)
    assert again.summary() == report.summary()
    assert all(again.tables[name].equals(table) for name, table in report.tables.items())


@pytest.mark.parametrize(
    "declared", [*catalogue.ANALYSES.values(), *(s for _, s in catalogue.scenarios())], ids=lambda d: d.name
)
def test_every_setting_has_a_default_a_title_and_help(declared):
    declared.settings()
    assert all(field.title and field.description for field in declared.settings.model_fields.values())


def test_the_shipped_oil_prices_are_the_public_series():
    from arch.data import wti

    assert simulate("wti-oil").values("price") == pytest.approx(wti.load().iloc[:, 0].to_numpy(), nan_ok=True)


def test_an_explosive_scenario_is_refused_beside_its_field():
    with pytest.raises(InputError) as refusal:
        simulate("garch-change", settings={"alpha_after": 0.4})
    assert "must be below 1" in refusal.value.problems["settings.beta_after"]


def test_every_problem_of_a_request_is_reported_at_once():
    with pytest.raises(InputError) as refusal:
        run("volatility", simulate("wti-oil"), inputs={"series": "x"}, settings={"horizon": -1, "window": 1})
    assert refusal.value.problems.keys() == {"inputs.series", "settings.horizon", "settings.window"}


def test_a_role_given_as_none_is_not_guessed():
    assert "time" not in run("volatility", simulate("wti-oil"), inputs={"time": None}).tables["variance"].columns


COUNT_SIGNATURES = """
import gc, sys, numba
from estimation.analyses import catalogue, run, simulate

def signatures():
    kernels = (found for found in gc.get_objects() if isinstance(found, numba.core.dispatcher.Dispatcher))
    return {(kernel.__name__, types) for kernel in kernels for types in kernel.signatures}

analysis = catalogue.find_analysis(sys.argv[1])
analysis.warm_up()
warm = signatures()
for scenario in analysis.scenarios:
    data = simulate(scenario.name)
    for choice in [{}, *({"method": method} for method in analysis.methods if scenario is analysis.scenarios[0])]:
        run(analysis.name, data, settings={**scenario.suggested, **choice})
assert signatures() == warm, signatures() - warm
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue.ANALYSES)
def test_after_its_warm_up_no_job_compiles_anything(name):
    done = subprocess.run([sys.executable, "-c", COUNT_SIGNATURES, name], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
