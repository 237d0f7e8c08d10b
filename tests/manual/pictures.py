"""Draw those pictures of the manual that no example draws: python tests/manual/pictures.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bayesrisk as br

DOCS = Path(__file__).parents[2] / "docs"
ARROW = {"arrowstyle": "->"}


def first_table(page):
    """Return the first table's row labels, and its numbers by row and column."""
    blocks = page.read_text(encoding="utf-8").split("\n\n")
    table = next(block for block in blocks if block.startswith("|"))
    rows = [line.strip("|").split("|") for line in table.splitlines()[2:]]
    return [row[0].strip() for row in rows], np.array([row[1:] for row in rows], dtype=float)


def draw_coverage():
    """The ensemble against one model, from the first table of the page on coverage."""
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


def draw_terms():
    """A fitted density of tomorrow's return, with its VaR and ES, and their intervals."""
    y = br.datasets.ecb_returns("USD")["2021":"2025"]
    fit = br.Model(br.GARCH(), br.StudentT(), br.Zero()).fit(y)
    risk, family = fit.risk(0.025), br.StudentT(nu=float(fit.params["nu"]))
    volatility = -float(risk["VaR"]) / family.ppf(0.025)
    returns = np.linspace(-1.6, 1.0, 600)
    density = np.exp(family.logpdf(returns / volatility)) / volatility

    figure, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
    axes.plot(returns, density, color="black")
    is_violation = returns < -float(risk["VaR"])
    axes.fill_between(returns, density, where=is_violation, color="C3", alpha=0.4)
    axes.annotate("violations:\nprobability alpha", (-0.85, 0.03), (-1.55, 0.2), arrowprops=ARROW)
    for name, height in (("VaR", 0.95), ("ES", 0.6)):
        loss, lower, upper = (float(risk[name + end]) for end in ("", "_lower", "_upper"))
        axes.vlines(-loss, 0, height, color="C0", linestyle=":")
        errors = [[upper - loss], [loss - lower]]
        axes.errorbar(-loss, height, xerr=errors, color="C0", marker="o", capsize=4)
        axes.text(-lower, height + 0.06, f"{name} and its interval", color="C0", ha="right")
    axes.set(xlabel="Tomorrow's return, %", ylabel="Density", yticks=[], ylim=(0, None))
    figure.savefig(DOCS / "pictures" / "terms.png", dpi=100)


if __name__ == "__main__":
    draw_coverage()
    draw_terms()
