"""The API reference has an entry for every public name, and its examples are true."""

import doctest
import inspect
import re
from collections import Counter
from operator import attrgetter
from pathlib import Path

import pytest

import bayesrisk as br

ROOT = Path(__file__).parents[2]
PAGES = sorted(ROOT.glob("docs/api/*.md"))
MODULES = ["plots", "datasets", "testing"]
FRONT_DOOR = [
    "read_returns",
    "Ensemble",
    "Ensemble.fit",
    "Ensemble.sample",
    "Model",
    "Model.fit",
    "Model.sample",
    "Result.risk",
    "compare_risk",
    "rolling",
    "backtest",
    "backtest_table",
    "report",
    "load",
]


def public(name):
    return attrgetter(name)(br)


def public_names():
    """Such as "Model", "plots" and "plots.qq"."""
    in_modules = [f"{module}.{name}" for module in MODULES for name in public(module).__all__]
    return [*br.__all__, *in_modules]


def entries(page):
    return re.findall(r"^::: bayesrisk\.(\S+)$", page.read_text(encoding="utf-8"), re.MULTILINE)


def test_every_public_name_has_exactly_one_entry():
    counts = Counter(name for page in PAGES for name in entries(page))
    assert counts == Counter(public_names())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_entry_is_in_a_table_of_its_page(page):
    lines = page.read_text(encoding="utf-8").splitlines()
    tables = "\n".join(line for line in lines if line.startswith("|"))
    names = [name for name in entries(page) if name not in MODULES]
    assert [name for name in names if f"(#bayesrisk.{name})" not in tables] == []


@pytest.mark.parametrize("name", FRONT_DOOR)
def test_the_front_door_has_examples(name):
    _, heading, examples = inspect.getdoc(public(name)).partition("\nExamples\n--------\n")
    assert heading
    assert any(example.want for example in doctest.DocTestParser().get_examples(examples))


@pytest.mark.slow
@pytest.mark.parametrize("name", FRONT_DOOR)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(public(name)), {}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    failures = []
    runner.run(examples, out=failures.append)
    assert not failures, "".join(failures)
