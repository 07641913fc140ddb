"""A program written against any release keeps working. Each JSON file here is the surface of one released commit."""

import json
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
SCENARIOS = [(commit, scenario) for commit, release in RELEASES.items() for scenario in release["results"]]


@pytest.mark.parametrize("part", ["library", "commands", "routes", "settings"])
@pytest.mark.parametrize("commit", RELEASES)
def test_nothing_that_was_released_is_gone_or_stricter(commit, part):
    assert surface.breaks(RELEASES[commit][part], getattr(surface, part)()) == []


@pytest.mark.parametrize(("commit", "scenario"), SCENARIOS)
def test_a_default_result_keeps_its_names(commit, scenario):
    assert surface.breaks(RELEASES[commit]["results"][scenario], surface.result(scenario)) == []


@pytest.mark.parametrize(
    ("released", "today", "is_broken"),
    [
        ({"fit": {}}, {"fit": {}, "new": {}}, False),
        ({"fit": {}}, {"renamed": {}}, True),
        ({"names": ["a", "b"]}, {"names": ["b"]}, True),
        ({"positional": ["a", "b"]}, {"positional": ["a", "b", "c"]}, False),
        ({"positional": ["a", "b"]}, {"positional": ["b", "a"]}, True),
        ({"required": ["a"]}, {"required": []}, False),
        ({"required": ["a"]}, {"required": ["a", "b"]}, True),
        ({"default": "20"}, {"default": "10"}, True),
        ({"bounds": {"maximum": 5}}, {"bounds": {"maximum": 9}}, False),
        ({"bounds": {"minimum": 1}}, {"bounds": {"minimum": 2}}, True),
        ({"bounds": {}}, {"bounds": {"maximum": 9}}, True),
    ],
)
def test_a_break_is_told_from_an_addition(released, today, is_broken):
    assert bool(surface.breaks(released, today)) == is_broken
