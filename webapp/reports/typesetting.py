"""A report's listings as Markdown and as LaTeX."""

import re
from collections.abc import Iterator

from estimation.analyses.views import Listing
from estimation.core.wording import markdown_table, readable
from webapp.reports.presentation import Contents


def as_markdown(title: str, contents: Contents) -> str:
    def plain(text: str) -> str:
        return re.sub(r"([\\`*_|<&]|\](?=[(\[]))", r"\\\1", " ".join(text.split()))

    blocks = [f"# {plain(title)}"]
    for listing, headings, rows in _tables(contents):
        table = markdown_table(headings, rows, plain)
        blocks += [f"## {plain(listing.title)}", plain(listing.caption), table, *map(plain, listing.notes)]
    return "\n\n".join(blocks) + "\n"


def as_latex(title: str, contents: Contents) -> str:
    from pylatexenc.latexencode import unicode_to_latex

    def plain(text: str) -> str:
        # A row that begins with [ or * would be taken for an argument of the line break before it.
        escaped = unicode_to_latex(" ".join(text.split()), unknown_char_policy="replace", unknown_char_warning=False)
        return re.sub(r"^[\[*]", r"{\g<0>}", escaped.replace("|", r"\textbar{}"))

    blocks = [f"% {plain(title)}\n% These tables need the packages booktabs and longtable."]
    for listing, headings, rows in _tables(contents):
        header, *body = (" & ".join(map(plain, line)) + r" \\" for line in (headings, *rows))
        lines = [
            rf"\begin{{longtable}}{{{'l' * len(headings)}}}",
            rf"\caption{{{plain(listing.title)}. {plain(listing.caption)}}} \\",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
            r"\end{longtable}",
        ]
        blocks += ["\n".join(lines), *map(plain, listing.notes)]
    return "\n\n".join(blocks) + "\n"


FORMATS = {"md": (as_markdown, "text/markdown; charset=utf-8"), "tex": (as_latex, "application/x-tex")}


def _tables(contents: Contents) -> Iterator[tuple[Listing, list[str], list[list[str]]]]:
    for listing in contents.listings:
        frame = listing.converted(contents.sources[listing.table].rows(list(listing.columns))[1])
        yield listing, list(listing.columns.values()), [[readable(value) for value in row] for row in frame.iter_rows()]
