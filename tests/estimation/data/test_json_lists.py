"""Which of a document's lists is its table."""

import json

import pytest

from estimation.data import read

WORDS = [f"choice {letter}" for letter in "abcdefgh"]
CLOSES = [1.5, None, 3.5]


@pytest.mark.parametrize(
    "document",
    [
        {"meta": {"choices": WORDS}, "quote": {"close": CLOSES}},
        {"choices": WORDS, "rows": [{"close": close} for close in CLOSES]},
        {"fields": [{"name": word, "shown": True} for word in WORDS], "rows": [{"close": close} for close in CLOSES]},
        {"choices": WORDS, "quote": {"close": ["1.5", "", "3.5"]}},
    ],
)
def test_a_longer_list_of_words_is_not_the_table(document):
    dataset = read(json.dumps(document).encode())
    assert dataset.frame.to_dict(as_series=False) == {"close": CLOSES}
    assert "can choose" in dataset.warnings[0]


def test_words_are_the_table_where_nothing_else_is():
    assert read(json.dumps({"choices": WORDS, "version": [2]}).encode()).rows == len(WORDS)
