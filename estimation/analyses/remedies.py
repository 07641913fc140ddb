"""The changes of a setting that findings and warnings suggest, so that a page can offer each as a button.

They are read from the sentences, and so a result of any release has them. A new sentence gets its button by saying
"set NAME to VALUE" or "Try NAME = VALUE".
"""

import re
from collections.abc import Mapping
from typing import Any

from estimation.core.errors import InputError
from estimation.core.settings import Settings, parse_settings

# Each pattern, and the change that it suggests.
PHRASES = (
    (r"\b[Ss]et (\w+) to ([\w-]+(?:\.\d+)?)", r"\1=\2"),
    (r"\bSet (\w+) to (?:use|fit) ", r"\1=true"),
    (r"\bTry (\w+) = ([\w-]+)", r"\1=\2"),
    (r"\b(?:[Uu]se|Try|Choose) (?:the method )?([\w-]+)", r"method=\1"),
    (r"\bTry (\w+), or", r"\1=true"),
    (r"\bTry \w+, or ([\w-]+)", r"method=\1"),
    (r"automatic model would allow|The models auto and", "model=auto"),
    (r"A model with a slope would", "model=local-linear-trend"),
)
USERS_WORDS = r"“[^”]*”"


def remedies(sentence: str, model: type[Settings], settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each name and value that the sentence suggests, if it is valid and differs from these settings."""
    own_words = re.sub(USERS_WORDS, "", sentence)
    found = (match.expand(change) for pattern, change in PHRASES for match in re.finditer(pattern, own_words))
    changes = (change.partition("=")[::2] for change in dict.fromkeys(found))
    return [(name, value) for name, value in changes if _is_a_change(model, settings, name, value)]


def _is_a_change(model: type[Settings], settings: Mapping[str, Any], name: str, value: str) -> bool:
    try:
        return parse_settings(model, {**settings, name: value}) != parse_settings(model, settings)
    except InputError:
        return False
