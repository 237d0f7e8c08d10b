"""The API reference has an entry for every public name, and its examples are true."""

import doctest
import inspect
import re
import subprocess
import sys
from collections import Counter
from operator import attrgetter
from pathlib import Path

import pytest

import bayesrisk as br
from bayesrisk.public import public_members

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / ".mkdocs" / "mkdocs.yml"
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


@pytest.fixture(scope="module")
def descriptions(tmp_path_factory):
    """The HTML that describes each name in the built site, without that of its members."""
    pytest.importorskip("mkdocs")
    site = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "-f", CONFIG, "--site-dir", site]
    build = subprocess.run(command, capture_output=True, text=True, check=False)
    assert build.returncode == 0, build.stderr

    by_name = {}
    for page in site.glob("api/**/*.html"):
        for entry in page.read_text(encoding="utf-8").split('<div class="doc doc-object')[1:]:
            anchor = re.search(r'<h\d id="bayesrisk\.([\w.]+)"', entry)
            if anchor:
                by_name[anchor[1]] = entry.partition('<div class="doc doc-contents')[2]
    return by_name


def has_a_description(name, descriptions):
    """Whether the entry opens with a paragraph. Later text may belong to the page instead."""
    return bool(re.match(r"[^>]*>\s*<p>\s*\S", descriptions.get(name, "")))


def is_described_in_its_class(member, name, descriptions):
    """Whether the class's entry lists the member, as under Parameters or Attributes."""
    listed = re.findall(r"<b><code>(?:<[^>]+>)?([\w, ]+)<", descriptions.get(name, ""))
    return any(member in names.split(", ") for names in listed)


@pytest.mark.slow
def test_the_site_describes_every_public_name(descriptions):
    assert [name for name in public_names() if not has_a_description(name, descriptions)] == []


@pytest.mark.slow
def test_the_site_describes_every_listed_member(descriptions):
    classes = {name: public(name) for name in br.__all__ if inspect.isclass(public(name))}
    missing = []
    for name, kind in classes.items():
        # A member that several classes share is described on one of their public bases.
        homes = [home for home, base in classes.items() if base in kind.__mro__]
        for member in public_members(kind):
            if not any(
                has_a_description(f"{home}.{member}", descriptions)
                or is_described_in_its_class(member, home, descriptions)
                for home in homes
            ):
                missing.append(f"{name}.{member}")
    assert missing == []


@pytest.mark.slow
def test_the_site_shows_no_raw_markup(descriptions):
    markup = re.compile(r"\.\. \w+::|:(math|class|func|meth):|``|\n-{4,}|\\[a-z]{3,}")
    assert [name for name, html in descriptions.items() if markup.search(html)] == []
