"""What an array's axes can count, and the words that people and files have for each."""

import re
from collections import Counter
from collections.abc import Sequence

Axes = tuple[str, ...]

# Each also stands for its plural. "samples" is settled by the axes beside it.
WORDS = {
    "trials": "trial|epoch|segment|repetition|realisation|realization",
    "frames": "frame|dwell|cpi|burst|scan",
    "pulses": "pulse|chirp|sweep|ramp|slowtime",
    "time": "time|t|timestep|timepoint",
    "antennas": "antenna|antennae|rx|tx|receiver|transmitter|element",
    "channels": "channel|chan|ch|sensor|electrode",
    "cells": "cell|range|bin|gate|rangecell|rangebin|rangegate|fasttime",
    "samples": "sample|adcsample",
    "iq": "iq|complex|reim|realimag|ri",
}
DOWN = ("trials", "frames", "pulses", "time")  # these run down the rows, the slowest first
ACROSS = ("antennas", "channels", "cells")
REPEATABLE = ("antennas", "channels")  # as transmitters by receivers are, and a grid
MOST_AXES = 32


def axis_meant_by(word: str) -> str | None:
    """Also for a dimension's name in a file, such as nrange or num_chirps."""
    letters = re.sub(r"[\W_]+", "", word).casefold()
    return next((axis for axis, words in WORDS.items() if re.fullmatch(f"(n|num)?({words})s?", letters)), None)


def parse_axes(given: str | Sequence[object]) -> Axes:
    """The option's text or list in the usual words, or a ValueError."""
    words = _split(given) if isinstance(given, str) else list(map(str, given))
    if len(words) > MOST_AXES:
        raise ValueError(f"An array has at most {MOST_AXES} axes")
    axes = []
    for word in words:
        if (axis := axis_meant_by(word)) is None:
            raise ValueError(f"There is no axis “{word.strip()[:60]}”. Choose from: {', '.join(WORDS)}")
        axes.append(axis)
    if problem := problem_with(settled := with_samples_settled(axes)):
        raise ValueError(problem)
    return settled


def with_samples_settled(axes: Sequence[str]) -> Axes:
    """Samples are fast time where another axis is slow time. Otherwise they are the time."""
    meaning = "cells" if {"pulses", "time"} & set(axes) else "time"
    return tuple(meaning if axis == "samples" else axis for axis in axes)


def problem_with(axes: Axes) -> str | None:
    if twice := [axis for axis, count in Counter(axes).items() if count > 1 and axis not in REPEATABLE]:
        return f"Only one axis can be “{twice[0]}”"
    if "time" in axes and "pulses" in axes:
        return "Time and pulses cannot both be axes. Beside pulses, time is frames or fast time"
    if not set(axes) & set(DOWN):
        return "One axis must run down the rows: pulses, time, frames or trials"
    return None


def _split(text: str) -> list[str]:
    text = re.sub(r"(?i)\b(slow|fast|range|adc) (?=time|cell|bin|gate|sample)", r"\1", text[:1_000])
    return [word for word in re.split(r"""[\s,;×*()\[\]"']+""", text) if word.lower() not in ("", "x", "by")]
