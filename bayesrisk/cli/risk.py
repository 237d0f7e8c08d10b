"""The command `bayesrisk risk`."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bayesrisk.cli.job import Job, chosen_model, sample_facts, single_model
from bayesrisk.cli.printing import print_doubts, print_json, print_text
from bayesrisk.cli.valuation import Valuation
from bayesrisk.data.returns import as_given
from bayesrisk.exceptions import ArgumentError, BayesriskError, quietly
from bayesrisk.files.atomic import checked_target, real_path
from bayesrisk.reporting import analysis
from bayesrisk.reporting.book import BookFigures, sold_short, weights_of
from bayesrisk.reporting.losses import Losses, is_short
from bayesrisk.results.ensemble import EnsembleResult
from bayesrisk.risk.portfolio.book import Positions

NOT_CONVERGED = 3


class _Findings:
    """Of one model or ensemble."""

    def __init__(self, results: dict[str, Any], job: Job, losses: Losses) -> None:
        self.results, self.job, self.losses = results, job, losses
        self.leader = next(iter(results.values()))
        arguments, value, table = job.arguments, job.portfolio.value, self.leader.basis.table
        self.valuation = Valuation(job, table)
        self.asking, self.book = self.valuation.asking() | {"horizon": arguments.horizon}, None
        positions: Positions | None = self.valuation.positions()
        if value is not None and is_short(value):
            positions = sold_short(table, value, self.asking["weights"])
        if positions is not None:
            self.asking["weights"] = weights_of(table, positions, losses)
            asking = self.asking | {"interval": arguments.interval}
            self.book = BookFigures(results, positions, losses, job.levels, asking)
        self.answers = analysis.answers_of(results, job.levels, arguments.interval, self.asking)
        doubts = analysis.doubts_of(results, self.answers.values(), losses, self.asking["weights"])
        doubts += self.book.doubts if self.book else []
        self.doubts = list(dict.fromkeys([*job.doubts.items(), *doubts]))
        self.rows, first = analysis.risk_rows(self.answers), next(iter(self.answers.values()))
        self.converged = all(x.converged for x in results.values())
        self.date = analysis.date_of(first)
        self.weights = analysis.weights_in(first) or None
        self.shares = {}
        if isinstance(self.leader, EnsembleResult):
            self.shares = self.leader.shares.to_series().to_dict()

    def record(self) -> dict[str, object]:
        rows, losses = [dict(row) for row in self.rows], self.losses
        for row in rows if losses.value else []:
            figures = [name for name in row if name.startswith(("VaR", "ES"))]
            row["money"] = {name: losses.money(row[name]) for name in figures}
        record: dict[str, object] = {
            "model": repr(self.leader.model),
            "risk": rows,
            "weights": self.weights,
            "converged": self.converged,
            "flags": dict(self.doubts),
            "notes": [message for _, message in self.doubts],
            **sample_facts(self.leader.basis.table),
            "uses_range": self.leader.basis.seen.realised is not None,
            "date": self.date,
            "horizon": self.job.arguments.horizon,
            "ci_prob": self.job.arguments.ci_prob,
            "units": losses.scale,
            "compounding": losses.compounding,
            "value": self.job.portfolio.value,
        }
        if self.book:
            record["book"] = self.book.record()
        if self.shares:
            record["shares"] = self.shares
        return record

    def _about(self) -> str:
        if not self.shares:
            return repr(self.leader.model)
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items())
        count = "1 model" if len(self.shares) == 1 else f"{len(self.shares)} models"
        return f"An ensemble of {count}: {shares}"

    def print(self) -> None:
        job, losses, arguments = self.job, self.losses, self.job.arguments
        print_text(*job.heading(self.leader.basis.table, self._about()))
        if self.weights:
            print_text(
                "Weights: " + ", ".join(f"{name} {x:.3g}" for name, x in self.weights.items())
            )
        period = f"for {self.date}"
        if arguments.horizon > 1:
            period = f"over {arguments.horizon} periods from {self.date}"
        taken = "" if job.has_prices else f" (the data are taken to be {losses.in_words()})"
        table = analysis.risk_table(self.rows, losses.as_figure, arguments.ci_prob)
        print_text(f"\nLosses {period}{taken}:\n", table)
        if losses.has_both_forms:
            table = analysis.risk_table(self.rows, losses.as_money, arguments.ci_prob)
            print_text(f"\nFor a position worth {losses.value:,.0f}:\n", table)
        if self.book:
            for caption, table in self.book.tables().items():
                print_text(f"\n{caption}:\n", table)
            print_text(*(f"\n{remark}" for remark in self.book.remarks))
        if words := analysis.model_doubt(self.rows[0]):
            print_text(f"\n{words}", "The predictive figures allow for both: set limits by them.")
        print_doubts([message for _, message in self.doubts], arguments.command)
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
    arguments = job.arguments
    kept = results["Bayesian"] if arguments.bayes else next(iter(results.values()))
    # The result's own record of its units holds, as `update` converts new returns to them.
    stated = None if arguments.command == "update" and kept.units else arguments.units
    losses = Losses.of(kept.basis.table, stated, job.portfolio.value)
    findings = top = _Findings(results, job, losses)
    if arguments.report:
        from bayesrisk.reporting.page import write_page

        page = findings.results, findings.answers, findings.asking, losses, findings.doubts
        write_page(arguments.report, *page, None, job.y.attrs, findings.book)
    if arguments.save:
        kept.with_settings(job=findings.valuation.record()).save(arguments.save)
    if not arguments.json:
        findings.print()
        return 0 if findings.converged else NOT_CONVERGED
    if single is not None:
        # If one model cannot take these returns, the ensemble's answer stands for it.
        with suppress(BayesriskError), quietly():
            top = _Findings(single(), job, losses)
    record = top.record() | {"reading": job.y.attrs, "answer": findings.record()}
    of_the_file = sample_facts(as_given(job.y)) if arguments.command == "update" else {}
    if findings.shares:
        record["ensemble"] = findings.record() | of_the_file
    print_json(record | of_the_file)
    return 0 if top.converged and findings.converged else NOT_CONVERGED


def run(arguments: argparse.Namespace) -> int:
    check_outputs(arguments)
    job = Job.of(arguments)
    model = chosen_model(job.choices, job.y.ndim > 1)
    sample = job.sample_for(model)
    Valuation(job, sample).columns_of(job.portfolio.assets)  # refuses before anything is fitted
    bayes = arguments.bayes or bool(arguments.report and analysis.is_quick_to_sample(sample))
    results = analysis.usual_results(model, sample, bayes, arguments.seed)
    if arguments.model or arguments.family:
        return shown(results, job)

    def single() -> dict[str, Any]:
        """The top level is that of the single model, which programs have come to read."""
        model = single_model(job.choices, job.y.ndim > 1)
        return analysis.usual_results(model, job.sample_for(model), bayes, arguments.seed)

    return shown(results, job, single)
