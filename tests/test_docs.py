import doctest
import re
from collections import Counter
from pathlib import Path

import pytest

from estimation.analyses.reference import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.S)


def anchors(text):
    """As GitHub names the headings: a repeat gets -1, -2 and so on."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(text), re.M):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{name}-{seen[name]}" if seen[name] else name
        seen[name] += 1


def broken_links(page):
    for link in re.findall(r"\]\((?!http)([^)]+)", prose(page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text())):
            yield link


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# `a_b`, and C?\n## Twice\n## Twice\n```\n# comment\n```\n")
    sound = ["other.md", "other.md#a_b-and-c", "other.md#twice-1", "#own"]
    broken = ["absent.md", "other.md#twice-2", "other.md#comment", "#twice"]
    (tmp_path / "page.md").write_text("# Own\n" + " ".join(f"[text]({link})" for link in sound + broken))
    assert list(broken_links(tmp_path / "page.md")) == broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    assert not list(broken_links(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_python_runs(page, capsys):
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(example, {})
        assert capsys.readouterr().out


def test_the_tutorial_shows_what_its_code_gives():
    text = (ROOT / "docs/notebook.md").read_text()
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.S))
    # A blank line in the output would end it.
    example = doctest.DocTestParser().get_doctest(
        re.sub(r"\n\n(?!>>>)", "\n<BLANKLINE>\n", session), {}, "notebook", None, 0
    )
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_the_reference_of_settings_is_current():
    assert (ROOT / "docs/settings.md").read_text() == reference(), "run `make docs`"
