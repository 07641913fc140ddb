import os
import subprocess
import sys

from estimation.core.compile import CORE, family_of, sources_digest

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


def test_a_kernel_in_a_subfolder_belongs_to_its_family():
    assert family_of(CORE.parent / "volatility" / "models" / "asymmetric" / "gjr.py") == CORE.parent / "volatility"


def test_the_digest_sees_compiled_code_in_subfolders(tmp_path):
    (tmp_path / "models").mkdir()
    digests = set()
    for factor in (2, 3):
        (tmp_path / "models" / "helper.py").write_text(HELPER.format(factor))
        digests.add(sources_digest(tmp_path))
    assert len(digests) == 2
