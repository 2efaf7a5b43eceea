"""Runs the Python examples of each page, in order."""

import doctest
import re
from pathlib import Path

import pytest

import sccg

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/ampl.md"])
def test_the_examples_print_what_they_show(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = (ROOT / page).read_text(encoding="utf-8")
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, page, page, 0)
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert results.attempted > 0 and results.failed == 0


def test_all_that_is_public_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    members = [*vars(sccg.Model), *vars(sccg.Result), *sccg.Result.__annotations__]
    for name in [*sccg.__all__, *members]:
        assert name.startswith("_") or re.search(rf"[`.]{name}\b", manual), name
    assert doctest.testmod(sccg) == (0, 2)
