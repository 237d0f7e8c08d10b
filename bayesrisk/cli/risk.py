"""The command `bayesrisk risk`."""

import argparse

from bayesrisk.cli.arguments import as_flags
from bayesrisk.cli.common import NOT_CONVERGED, Job, print_json, print_text
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.atomic import checked_target, real_path
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.model import Model
from bayesrisk.reporting import analysis
from bayesrisk.reporting.losses import Losses
from bayesrisk.results.ensemble import EnsembleResult


class _Findings:
    """Of one model or ensemble."""

    def __init__(
        self, model: Model | Ensemble, job: Job, losses: Losses, arguments: argparse.Namespace
    ) -> None:
        self.losses, self.asking = losses, job.asking | {"horizon": arguments.horizon}
        bayes = arguments.bayes or (arguments.report and analysis.is_quick_to_sample(job.returns))
        self.results = analysis.usual_results(model, job.returns, bayes, arguments.seed)
        self.answers = analysis.answers_of(
            self.results, job.levels, arguments.interval, self.asking
        )
        self.doubts = analysis.doubts_of(
            self.results, self.answers.values(), losses, job.asking["weights"]
        )
        self.rows, first = analysis.risk_rows(self.answers), self.answers["Frequentist"]
        self.converged = all(x.converged for x in self.results.values())
        self.date = analysis.date_of(first)
        self.weights = first["weights"].to_series().to_dict() if "weights" in first else None
        fit = self.results["Frequentist"]
        self.shares = fit.shares.to_series().to_dict() if isinstance(fit, EnsembleResult) else {}

    def record(self) -> dict[str, object]:
        rows = [dict(row) for row in self.rows]
        for row in rows if self.losses.value else []:
            figures = [name for name in row if name.startswith(("VaR", "ES"))]
            row["money"] = {name: self.losses.money(row[name]) for name in figures}
        found = {"risk": rows, "weights": self.weights, "converged": self.converged}
        found |= {"flags": dict(self.doubts), "notes": [message for _, message in self.doubts]}
        return found | ({"shares": self.shares} if self.shares else {})


def _print(found: _Findings, job: Job, arguments: argparse.Namespace) -> None:
    losses, horizon = found.losses, arguments.horizon
    shares = ", ".join(f"{name} {share:.0%}" for name, share in found.shares.items())
    print_text(*job.heading(shares and f"An ensemble of {len(found.shares)} models: {shares}"))
    if found.weights:
        print_text("Weights: " + ", ".join(f"{name} {x:.3g}" for name, x in found.weights.items()))
    period = f"for {found.date}" if horizon == 1 else f"over {horizon} periods from {found.date}"
    taken = f" (the data are taken to be {losses.in_words()})" * (job.y.attrs["kind"] == "returns")
    table = analysis.risk_table(found.rows, losses.as_figure, arguments.ci_prob)
    print_text(f"\nLosses {period}{taken}:\n", table)
    if losses.has_both_forms:
        table = analysis.risk_table(found.rows, losses.as_money, arguments.ci_prob)
        print_text(f"\nFor a position worth {losses.value:,.0f}:\n", table)
    if words := analysis.model_doubt(found.rows[0]):
        print_text(f"\n{words}", "The predictive figures allow for both: set limits by them.")
    if found.doubts:  # beside the figures, since a saved output loses the warnings
        print_text("\nRead with care:", *(f"- {as_flags(text)}" for _, text in found.doubts))
    if arguments.report:
        print_text(f"\nWrote {arguments.report}")


def run(arguments: argparse.Namespace) -> int:
    if arguments.report and checked_target(arguments.report) == real_path(arguments.file):
        raise ArgumentError("--report names the input file, which it would overwrite.")
    job = Job(arguments, [0.01, 0.025])
    losses = Losses.of(job.returns, arguments.units, arguments.value)
    pooled = not job.is_named and not job.returns.assets
    found = _Findings(Ensemble() if pooled else job.model, job, losses, arguments)
    if arguments.report:
        from bayesrisk.reporting.page import write_page

        page = found.results, found.answers, found.asking, losses, found.doubts
        write_page(arguments.report, *page, None, job.y.attrs)
    if not arguments.json:
        _print(found, job, arguments)
        return 0 if found.converged else NOT_CONVERGED
    # The top level is that of the single model, which programs have come to read.
    single = _Findings(job.model, job, losses, arguments) if pooled else found
    about = {"date": found.date, "horizon": arguments.horizon, "ci_prob": arguments.ci_prob}
    about |= {"units": losses.scale, "compounding": losses.compounding, "value": losses.value}
    ensemble = {"ensemble": found.record()} if found.shares else {}
    print_json({**single.record(), **about, **job.facts(), **ensemble})
    return 0 if single.converged else NOT_CONVERGED
