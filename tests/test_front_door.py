"""The package `kalmanac`, and the help of what it leads to."""

import os
import pydoc
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import kalmanac
from estimation import analyses

ROOT = Path(__file__).parent.parent

LOADING = """
import sys
def loaded():
    print(*(name for name in ("celery", "django", "numba", "pandas", "plotly") if name in sys.modules))

import pytest

import kalmanac
loaded()
kalmanac.read({"x": [1.5, 2.5]})._repr_html_()
loaded()
report = kalmanac.run("volatility", kalmanac.simulate("wti-oil").frame)
repr(report)
loaded()
report.figure()
loaded()
"""


def test_each_library_is_loaded_only_when_it_is_needed():
    plain = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    printed = subprocess.check_output([sys.executable, "-c", LOADING], text=True, env=plain, cwd=ROOT)
    assert printed.splitlines() == ["", "", "numba", "numba plotly"]


def test_the_version_is_the_projects():
    assert kalmanac.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def test_help_opens_with_an_example_and_lists_the_functions():
    text = pydoc.plain(pydoc.render_doc(kalmanac))
    assert ">>> import kalmanac" in text[:300]
    assert all(f"\n    {name}(" in text for name in ("read", "run", "simulate"))
    assert not hasattr(kalmanac, "rnu")


def test_run_passes_on_every_argument():
    prices, shares = kalmanac.simulate("wti-oil"), []
    request = {"inputs": {"time": None}, "settings": {"horizon": 3}, "seed": 4}
    report = kalmanac.run("volatility", data=prices, progress=shares.append, **request)
    assert report.tables["forecast"].equals(analyses.run("volatility", dataset=prices, **request).tables["forecast"])
    assert "time" not in report.tables["variance"].columns
    assert shares[-1] == 1


def test_data_in_place_of_the_analysis_is_refused_by_name():
    with pytest.raises(kalmanac.InputError, match=r"name first.*volatility"):
        kalmanac.run({"y": [1.0, 2.0]}, "volatility")
