"""Draw the picture of docs/evidence/coverage.md from that page's own table.

Run `python tests/manual/evidence_pictures.py` after the table changes.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

DOCS = Path(__file__).parents[2] / "docs"


def first_table(page):
    """Return the first table's row labels, and its numbers by row and column."""
    blocks = page.read_text(encoding="utf-8").split("\n\n")
    table = next(block for block in blocks if block.startswith("|"))
    rows = [line.strip("|").split("|") for line in table.splitlines()[2:]]
    return [row[0].strip() for row in rows], np.array([row[1:] for row in rows], dtype=float)


def main():
    truths, coverages = first_table(DOCS / "evidence" / "coverage.md")
    figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), sharex=True, sharey=True)
    for column, (panel, days) in enumerate(zip(panels, ("1,000", "2,500"), strict=True)):
        ensemble, single = coverages[:, column], coverages[:, column + 2]
        panel.axvline(95, color="black", linestyle="--", linewidth=1, label="Nominal 95%")
        panel.hlines(truths, single, ensemble, color="lightgrey")
        panel.plot(ensemble, truths, "o", label="Default ensemble")
        panel.plot(single, truths, "s", label="GJR with skew t innovations")
        panel.set(title=f"{days} days", xlabel="Coverage, %")
    panels[0].set_ylabel("Truth")
    panels[0].invert_yaxis()
    figure.set_layout_engine("constrained")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(DOCS / "pictures" / "evidence-coverage.png", dpi=110)


if __name__ == "__main__":
    main()
