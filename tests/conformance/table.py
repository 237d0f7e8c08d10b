"""Print the conformance tables of docs/evidence/conformance.md, as Markdown.

Run `python tests/conformance/table.py`. With `--write`, it replaces the table in the manual.
"""

import argparse
from pathlib import Path

from kinds import KINDS, Kind

PAGE = Path(__file__).parents[2] / "docs" / "evidence" / "conformance.md"
SECTIONS = ("Fitted", "Sampled")
NOT_APPLICABLE = "–"


def markdown_row(cells):
    return f"| {' | '.join(cells)} |"


def markdown_table(outcomes_by_kind):
    """Write a table with a row for each check and a column for each kind."""
    lines = [markdown_row(["Check", *outcomes_by_kind])]
    lines.append("|" + "---|" * (len(outcomes_by_kind) + 1))
    for check in next(iter(outcomes_by_kind.values())):
        outcomes = [column[check] for column in outcomes_by_kind.values()]
        cells = [outcome.replace("not applicable", NOT_APPLICABLE) for outcome in outcomes]
        lines.append(markdown_row([f"`{check}`", *cells]))
    return "\n".join(lines)


def documented_outcomes(kind):
    """Read a kind's column from the manual."""
    section = PAGE.read_text(encoding="utf-8").partition(f"### {kind.section}\n")[2]
    heading, _, *rows = section.strip().split("\n\n")[0].splitlines()
    column = cells_of(heading).index(kind.name)
    outcomes = {}
    for row in rows:
        cells = cells_of(row)
        outcomes[cells[0].strip("`")] = cells[column].replace(NOT_APPLICABLE, "not applicable")
    return outcomes


def cells_of(row):
    return [cell.strip() for cell in row.strip("|").split("|")]


def markdown_sections(outcomes_of):
    """Write the table of each section under its heading, given a function for a kind's column."""
    sections = []
    for section in SECTIONS:
        outcomes = {kind.name: outcomes_of(kind) for kind in KINDS if kind.section == section}
        sections.append(f"### {section}\n\n{markdown_table(outcomes)}\n")
    return "\n".join(sections)


def page_with(sections):
    """Return the text of the manual's page, with these sections in place of its last ones."""
    introduction = PAGE.read_text(encoding="utf-8").partition(f"### {SECTIONS[0]}\n")[0]
    return introduction + sections


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the table in the manual")
    arguments = parser.parse_args()
    sections = markdown_sections(Kind.outcomes)
    print(sections)
    if arguments.write:
        PAGE.write_text(page_with(sections), encoding="utf-8")


if __name__ == "__main__":
    main()
