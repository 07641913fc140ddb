"""How kernels are compiled and cached.

Kernels are serial, because a forked worker dies once its parent has touched OpenMP. They release the
GIL, so that a job's heartbeat goes on. They do not use all of `fastmath`, which would drop the checks for NaN.

numba notices an edit only in the kernel's own file, and not in the helpers that it calls. So the cache
folder is named by a digest of the compiled sources of the kernel's family and of the core. A kernel may
use helpers and constants from those files alone.
"""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

CORE = Path(__file__).parent


def cache_root() -> Path:
    """Where compiled kernels are kept: `KALMANAC_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("KALMANAC_CACHE") or platformdirs.user_cache_dir("kalmanac"))


def family_of(source: Path) -> Path:
    """The package of `estimation` that holds a file, however deep. For a file elsewhere, its own folder."""
    return next((folder for folder in source.parents if folder.parent == CORE.parent), source.parent)


def sources_digest(family: Path) -> str:
    """A digest of the files with compiled code in a family and in the core, subfolders included."""
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for path in sorted({*family.rglob("*.py"), *CORE.rglob("*.py")}):
        source = path.read_bytes()
        if f"from {__name__} import".encode() in source:
            digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder(family: Path) -> Path | None:
    """A writable folder for a family's kernels. Without one they are compiled in each process."""
    folder = cache_root() / f"{family.name}-{sources_digest(family)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    folder = _cache_folder(family_of(Path(inspect.getfile(function))))
    # numba reads this setting while it decorates. Putting it back leaves other libraries' caches alone.
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual_folder
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it. From Python it stays an ordinary function.

    A size passed as a constant is then known to the compiler, which unrolls the loops over it. Helpers
    have no numba runtime, so they count no references in a kernel's loop. They can neither allocate nor return
    an array: the caller would free a view once too often.
    """
    return _helper(function, fastmath=False)  # said outright, or it would take its first caller's


def relaxed(function: Function) -> Function:
    """An `inlined` helper in which the compiler may reorder sums, as it must to vectorise them, and fuse products."""
    return _helper(function, fastmath={"reassoc", "contract"})


def outlined(function: Function) -> Function:
    """A helper too large to be copied into each caller. It has the limits of an `inlined` one."""
    return _helper(function, fastmath=False, is_copied=False)


def _helper(function: Function, fastmath: bool | set[str], is_copied: bool = True) -> Function:
    register = register_jitable(forceinline=is_copied, error_model="numpy", _nrt=False, fastmath=fastmath)
    return cast(Function, register(function))
