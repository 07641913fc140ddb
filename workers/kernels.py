"""Compiling each analysis before its first job needs it."""

import gc
import logging
import threading

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from webapp import home
from workers.heartbeat import Heartbeat

logger = logging.getLogger(__name__)

_warm: set[str] = set()


def is_warm(analysis: AnyAnalysis) -> bool:
    return analysis.name in _warm


def warm(analysis: AnyAnalysis) -> None:
    """One process compiles. The others wait for it, and then load its work from the cache."""
    with home.lock(f"compile-{analysis.name}"):
        if not is_warm(analysis):
            analysis.warm_up()
            _warm.add(analysis.name)
            gc.freeze()  # numba and Django leave objects by the million, which every full collection would walk


def warm_all_in_background() -> None:
    def warm_all() -> None:
        for analysis in catalogue.ANALYSES.values():
            try:
                warm(analysis)
            except Exception:
                logger.exception("The kernels of %s could not be compiled", analysis.name)

    threading.Thread(target=warm_all, name="compile", daemon=True).start()


def warm_up(analysis: AnyAnalysis, heartbeat: Heartbeat) -> None:
    """Before claimed work, whose limits this does not count against."""
    if not is_warm(analysis):
        with heartbeat.exempt("Compiling the numerical code. This happens once after an install."):
            warm(analysis)
