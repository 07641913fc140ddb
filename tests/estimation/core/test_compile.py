import os
import subprocess
import sys

HELPER = "from estimation.core.compile import inlined\n@inlined\ndef factor():\n    return {}\n"
CALLER = """
from estimation.core.compile import kernel
from helper import factor
@kernel
def scaled(value):
    return factor() * value
print(scaled(1), len(scaled.stats.cache_hits))
"""


def run(folder, cache):
    environment = {**os.environ, "KALMANAC_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, folder / "caller.py"], env=environment, text=True).split()


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert run(tmp_path, tmp_path / "cache") == ["2", "0"]
    assert run(tmp_path, tmp_path / "cache") == ["2", "1"]
    (tmp_path / "helper.py").write_text(HELPER.format(3))
    assert run(tmp_path, tmp_path / "cache") == ["3", "0"]


def test_kernels_work_without_a_writable_cache(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "helper.py").write_text(HELPER.format(2))
    assert run(tmp_path, tmp_path / "caller.py" / "not-a-folder") == ["2", "0"]
