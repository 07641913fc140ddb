"""A result's findings and warnings, sorted into the parts of its page.

A stored sentence is plain text, so it is known by its words. One that is not recognised is still shown.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from estimation.analyses.groups import turn_in
from estimation.analyses.remedies import USERS_WORDS

Changes = Sequence[tuple[str, str]]  # the name and the new value of each setting

# Findings that test the result: on withheld rows, on the residuals or against a known truth.
CHECK = (
    r"withheld|residuals|earlier rows alone|Diebold|[Aa]gainst the truth|true targets|"
    r"synthetic target|ellipses|distance is rough|^Outside the calibration data"
)
# Warnings that most jobs have. They give way to those that are about this one.
ROUTINE = r"^The analysis was chosen|^Columns were guessed|in the option types"
LONG_ANSWER = 200  # characters


@dataclass(frozen=True)
class Sentence:
    text: str
    changes: Changes

    @property
    def is_long(self) -> bool:
        return len(self.text) > LONG_ANSWER


def sorted_sentences(summary: Mapping[str, Any], suggested: Callable[[str], Changes]) -> dict[str, list[Sentence]]:
    doubts = summary.get("doubts", [])  # older results have none
    findings = summary["findings"][bool(doubts) :]
    # Of many series, what is said of them all comes before the answer for one.
    opening = 1 if (turn := turn_in(findings)) is None else turn + 2
    warnings = [warning for warning in summary["warnings"] if warning not in doubts]
    parts = {
        "cautions": summary["findings"][: bool(doubts)] + doubts[1:],
        "answer": [part for text in findings[:opening] for part in _split_if_long(text)],
        "checks": [text for text in findings[opening:] if _says(CHECK, text)],
        "warnings": sorted(warnings, key=lambda text: _says(ROUTINE, text)),
        "findings": [text for text in findings[opening:] if not _says(CHECK, text)],
    }
    return {part: [Sentence(text, suggested(text)) for text in texts] for part, texts in parts.items()}


def _split_if_long(text: str) -> list[str]:
    """Its first sentence then stands out, and the details follow in smaller type."""
    return re.split(r"(?<=\.) ", text, maxsplit=1) if len(text) > LONG_ANSWER else [text]


def _says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, re.sub(USERS_WORDS, "", text)))
