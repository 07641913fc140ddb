"""The order in which a worker compiles, with kernels that are quick to."""

import threading
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numba
import pytest

from estimation.analyses import catalogue
from tests.system.service import wait_for
from webapp.jobs.models import Job
from workers import kernels


@pytest.fixture
def compiled(monkeypatch):
    compiled = []
    monkeypatch.setattr(kernels, "_warm", set())
    for name, analysis in catalogue.ANALYSES.items():
        monkeypatch.setitem(
            catalogue.ANALYSES, name, replace(analysis, warm_up=lambda name=name: compiled.append(name))
        )
    return compiled


def test_what_a_job_waits_for_comes_first_and_what_another_compiles_last(transactional_db, submit, compiled):
    Job.objects.filter(pk=submit().pk).update(analysis="detection")
    with kernels._lock_of("volatility"):
        background = kernels.warm_all_in_background()
        wait_for(lambda: len(compiled) == len(catalogue.ANALYSES) - 1, "the others")
    background.join()
    assert (compiled[0], compiled[-1], set(compiled)) == ("detection", "volatility", set(catalogue.ANALYSES))


def test_the_background_gives_way_to_a_job_between_two_kernels(transactional_db, compiled, monkeypatch):
    has_begun, job_has_begun = threading.Event(), threading.Event()

    def in_background():
        has_begun.set()
        job_has_begun.wait()
        compiled.append(numba.njit(lambda: "background")())

    def for_the_job():
        job_has_begun.set()
        compiled.extend(numba.njit(lambda: "job")() for _ in range(3))

    first, wanted = catalogue.ANALYSES["volatility"], catalogue.ANALYSES["tracking"]
    monkeypatch.setitem(catalogue.ANALYSES, first.name, replace(first, warm_up=in_background))
    background = kernels.warm_all_in_background()
    has_begun.wait()
    kernels.warm_up(replace(wanted, warm_up=for_the_job), SimpleNamespace(exempt=nullcontext))
    background.join()
    assert compiled[:4] == ["job", "job", "job", "background"]
    assert "tracking" not in compiled
