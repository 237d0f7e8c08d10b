"""The command `bayesrisk risk`."""

import argparse
from collections.abc import Callable
from typing import Any

from bayesrisk.cli.arguments import as_flags
from bayesrisk.cli.common import NOT_CONVERGED, Job, print_json, print_text, sample_facts
from bayesrisk.data.returns import as_returns
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.atomic import checked_target, real_path
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.reporting import analysis
from bayesrisk.reporting.book import BookFigures, sold_short, weights_of
from bayesrisk.reporting.losses import Losses, is_short
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.risk.portfolio.book import Positions


class _Findings:
    """Of one model or ensemble."""

    def __init__(self, results: dict[str, Any], job: Job, losses: Losses) -> None:
        arguments, self.book = job.arguments, None
        positions: Positions | None = job.positions()
        self.losses, self.asking = losses, job.asking | {"horizon": arguments.horizon}
        self.results, fit = results, next(iter(results.values()))
        if is_short(arguments.value):
            positions = sold_short(fit.basis.seen, arguments.value, job.asking["weights"])
        if positions is not None:
            self.asking["weights"] = weights_of(fit.basis.seen, positions, losses)
            asking = self.asking | {"interval": arguments.interval}
            self.book = BookFigures(results, positions, losses, job.levels, asking)
        self.answers = analysis.answers_of(
            self.results, job.levels, arguments.interval, self.asking
        )
        self.doubts = analysis.doubts_of(
            self.results, self.answers.values(), losses, self.asking["weights"]
        )
        self.doubts = list(dict.fromkeys(self.doubts + (self.book.doubts if self.book else [])))
        self.rows, first = analysis.risk_rows(self.answers), next(iter(self.answers.values()))
        self.converged = all(x.converged for x in self.results.values())
        self.date = analysis.date_of(first)
        self.weights = analysis.weights_in(first) or None
        self.shares = fit.shares.to_series().to_dict() if isinstance(fit, EnsembleResult) else {}

    def record(self) -> dict[str, object]:
        rows = [dict(row) for row in self.rows]
        for row in rows if self.losses.value else []:
            figures = [name for name in row if name.startswith(("VaR", "ES"))]
            row["money"] = {name: self.losses.money(row[name]) for name in figures}
        found: dict[str, object] = {
            "risk": rows,
            "weights": self.weights,
            "converged": self.converged,
        }
        found |= {"flags": dict(self.doubts), "notes": [message for _, message in self.doubts]}
        found |= {"book": self.book.record()} if self.book else {}
        return found | ({"shares": self.shares} if self.shares else {})


def _print(found: _Findings, job: Job, arguments: argparse.Namespace) -> None:
    losses, horizon = found.losses, arguments.horizon
    shares = ", ".join(f"{name} {share:.0%}" for name, share in found.shares.items())
    pool = (
        shares
        and f"An ensemble of {len(found.shares)} model{'s' * (len(found.shares) > 1)}: {shares}"
    )
    print_text(*job.heading(pool or repr(next(iter(found.results.values())).model)))
    if found.weights:
        print_text("Weights: " + ", ".join(f"{name} {x:.3g}" for name, x in found.weights.items()))
    period = f"for {found.date}" if horizon == 1 else f"over {horizon} periods from {found.date}"
    taken = f" (the data are taken to be {losses.in_words()})" * (job.y.attrs["kind"] == "returns")
    table = analysis.risk_table(found.rows, losses.as_figure, arguments.ci_prob)
    print_text(f"\nLosses {period}{taken}:\n", table)
    if losses.has_both_forms:
        table = analysis.risk_table(found.rows, losses.as_money, arguments.ci_prob)
        print_text(f"\nFor a position worth {losses.value:,.0f}:\n", table)
    for caption, table in found.book.tables().items() if found.book else ():
        print_text(f"\n{caption}:\n", table)
    if words := analysis.model_doubt(found.rows[0]):
        print_text(f"\n{words}", "The predictive figures allow for both: set limits by them.")
    if found.doubts:  # beside the figures, since a saved output loses the warnings
        print_text("\nRead with care:", *(f"- {as_flags(text)}" for _, text in found.doubts))
    if written := [str(x) for x in (arguments.report, arguments.save) if x]:
        print_text(f"\nWrote {' and '.join(written)}")


def check_outputs(arguments: argparse.Namespace) -> None:
    used = [arguments.file, arguments.positions, arguments.holdings]
    for flag in ("save", "report"):
        if (path := getattr(arguments, flag)) and checked_target(path) in map(
            real_path, filter(None, used)
        ):
            raise ArgumentError(f"--{flag} names the input file, which it would overwrite.")
        used += [path, getattr(arguments, "saved", None)]


def shown(
    results: dict[str, Any], job: Job, single: Callable[[], dict[str, Any]] | None = None
) -> int:
    """Print, write and save what was asked for. `single` gives the JSON's top level."""
    arguments, kept = job.arguments, list(results.values())[-1 if job.arguments.bayes else 0]
    losses = Losses.of(kept.basis.seen, arguments.units, arguments.value)
    found = _Findings(results, job, losses)
    if arguments.report:
        from bayesrisk.reporting.page import write_page

        page = found.results, found.answers, found.asking, losses, found.doubts
        write_page(arguments.report, *page, None, job.y.attrs, found.book)
    if arguments.save:
        kept.save(arguments.save)
    if not arguments.json:
        _print(found, job, arguments)
        return 0 if found.converged else NOT_CONVERGED
    top = _Findings(single(), job, losses) if single else found
    about = {"date": found.date, "horizon": arguments.horizon, "ci_prob": arguments.ci_prob}
    about |= {
        "units": losses.scale,
        "compounding": losses.compounding,
        "value": losses.value or arguments.value,
    }
    about |= {"model": repr(next(iter(top.results.values())).model)}
    pool = found.record() | {"uses_range": kept.basis.seen.realised is not None}
    if single:  # one model leaves out the rows before its latest asset begins
        about |= sample_facts(next(iter(top.results.values())).basis.seen)
    pool |= sample_facts(job.returns)
    print_json(
        {**top.record(), **job.facts(), **about, **({"ensemble": pool} if found.shares else {})}
    )
    return 0 if top.converged else NOT_CONVERGED


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments)
    job = Job(arguments, [0.01, 0.025])
    bayes = arguments.bayes or bool(arguments.report and analysis.is_quick_to_sample(job.returns))
    Losses.check_value(arguments.value)
    model = Ensemble() if job.is_pooled else job.model
    results = analysis.usual_results(model, job.with_ranges(), bayes, arguments.seed)
    if model == job.model:
        return shown(results, job)
    # The top level is that of the single model, which programs have come to read.
    return shown(
        results,
        job,
        lambda: analysis.usual_results(job.model, as_returns(job.y), bayes, arguments.seed),
    )
