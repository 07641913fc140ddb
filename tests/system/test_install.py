import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.service import Service

CHECKOUT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")
IN_A_NOTEBOOK = """
from importlib.resources import files
import kalmanac

assert kalmanac.__version__
assert all((files(package) / "py.typed").is_file() for package in ("kalmanac", "estimation"))
assert kalmanac.run("volatility", kalmanac.simulate("wti-oil").frame).figure().data
"""

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_serves_and_runs_jobs_from_any_folder(tmp_path, source):
    package = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        subprocess.run([UV, "build", "--quiet", "--wheel", "--out-dir", tmp_path, CHECKOUT], check=True)
        (package,) = tmp_path.glob("*.whl")
    subprocess.run([UV, "venv", "--quiet", "--python", sys.executable, tmp_path / "venv"], check=True)
    install = [UV, "pip", "install", "--quiet", "--compile-bytecode", "--python", tmp_path / "venv/bin/python"]
    subprocess.run([*install, "--constraints", CHECKOUT / "requirements/run.txt", package], check=True)

    with Service(tmp_path, "--workers", "1", program=tmp_path / "venv/bin/kalmanac") as service:
        job = service.finished(service.submit(service.simulate("wti-oil")))
        assert "plotly.js" in service.get(job["report"]).text
        assert "Log in" in service.session.get(f"{service.url}/").text
        for static in ("kalmanac/site.css", "plotly/plotly.min.js"):
            assert service.session.get(f"{service.url}/static/{static}").ok
        assert service.command("run", "volatility", "--scenario", "wti-oil", "--out", "out").returncode == 0

    subprocess.run([tmp_path / "venv/bin/python", "-I", "-c", IN_A_NOTEBOOK], cwd=tmp_path, check=True)
