import doctest
import re
from pathlib import Path

import pytest

from estimation.analyses.reference import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere_and_its_python_runs(page, capsys):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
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
