"""Pieces of a notebook's output. Users' text stays text in them."""

import html
from collections.abc import Iterable, Sequence


def html_output(parts: Iterable[str]) -> str:
    """The classes keep MathJax from taking what lies between two dollar signs for a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def html_list(sentences: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{html.escape(sentence)}</li>' for sentence in sentences)}</ul>" if sentences else ""
