"""The built API reference shows every public name and member, and nothing else."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from bayesrisk.public import public_members
from released.make import public_classes, public_names

CONFIGURATION = Path(__file__).parents[2] / ".mkdocs" / "mkdocs.yml"
HEADING = re.compile(r'<h\d id="bayesrisk\.([\w.]+)"')
ENTRY = re.compile(r"<b><code>(?:<[^>]+>)?([\w, ]+)(?:</\w+>)?</code></b>")


@pytest.fixture(scope="module")
def sections(tmp_path_factory):
    """The HTML under each heading, by a name such as "Model" or "Model.fit"."""
    pytest.importorskip("mkdocstrings")
    site = tmp_path_factory.mktemp("site")
    build = ["mkdocs", "build", "--quiet", "--strict", "-f", CONFIGURATION, "--site-dir", site]
    subprocess.run([sys.executable, "-m", *build], check=True)
    by_name = {}
    for page in site.glob("api/**/*.html"):
        _, *pieces = HEADING.split(page.read_text(encoding="utf-8").partition("</article>")[0])
        by_name.update(zip(pieces[::2], pieces[1::2], strict=True))
    return by_name


def is_described(sections, name, member):
    """Whether the member has a heading, or an entry under its class's Parameters or Attributes."""
    entries = ENTRY.findall(sections[name])
    return f"{name}.{member}" in sections or member in ", ".join(entries).split(", ")


def test_every_heading_is_public(sections):
    assert sections.keys() - public_names().keys() == set()


def test_every_public_name_has_a_heading(sections):
    classes = public_classes()
    names = {name for name in public_names() if not name.endswith(" is a")}
    members = {name for name in names if name.partition(".")[0] in classes and "." in name}
    assert names - members - sections.keys() == set()


def test_every_entry_opens_with_a_description(sections):
    opening = re.compile(r'<div class="doc doc-contents[^>]*>\s*<p>\s*\S')
    assert [name for name, html in sections.items() if not opening.search(html)] == []


def test_no_entry_shows_raw_markup(sections):
    markup = re.compile(r"\.\. \w+::|:(math|class|func|meth):|``|\n-{4,}|\\[a-z]{3,}")
    assert [name for name, html in sections.items() if markup.search(html)] == []


def test_every_member_is_described_or_links_to_its_description(sections):
    missing = []
    for name, kind in public_classes().items():
        links = re.findall(
            r'href="[\w./]*#bayesrisk\.(\w+)[\w.]*"><code>(\w+)</code>', sections[name]
        )
        home = {member: base for base, member in links}
        for member in public_members(kind):
            if not is_described(sections, home.get(member, name), member):
                missing.append(f"{name}.{member}")
    assert missing == []


def test_the_methods_of_results_are_shown_once(sections):
    assert "Result.position_risk" in sections
    assert "Fit.position_risk" not in sections
    assert 'href="#bayesrisk.Result.position_risk"' in sections["Fit"]
