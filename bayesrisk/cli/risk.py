"""The command `bayesrisk risk`."""

import argparse
from typing import Any

from bayesrisk.cli.arguments import as_flags
from bayesrisk.cli.common import NOT_CONVERGED, Job, print_json, print_text
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.atomic import checked_target, real_path
from bayesrisk.reporting import analysis
from bayesrisk.reporting.losses import Losses


def run(arguments: argparse.Namespace) -> int:
    if arguments.report and checked_target(arguments.report) == real_path(arguments.file):
        raise ArgumentError("--report names the input file, which it would overwrite.")
    job = Job(arguments, [0.01, 0.025])
    returns, asking = job.returns, job.asking | {"horizon": arguments.horizon}
    losses = Losses.of(returns, arguments.units, arguments.value)
    fit = job.model.fit(returns, analysis.usual_method(returns))
    results: dict[str, Any] = {"Frequentist": fit}
    answers = {"Frequentist": fit.risk(job.levels, interval=arguments.interval, **asking)}
    if arguments.bayes or (arguments.report and analysis.is_quick_to_sample(returns)):
        results["Bayesian"] = analysis.usual_posterior(job.model, returns, arguments.seed)
        answers["Bayesian"] = results["Bayesian"].risk(job.levels, **asking)
    doubts = analysis.doubts_of(results.values(), answers.values(), losses)
    if arguments.report:
        from bayesrisk.reporting.page import write_page

        write_page(arguments.report, results, answers, asking, losses, doubts, None, job.y.attrs)

    rows, first = analysis.risk_rows(answers), answers["Frequentist"]
    converged, date = all(x.converged for x in results.values()), analysis.date_of(first)
    weights = first["weights"].to_series().to_dict() if "weights" in first else None
    if arguments.json:
        for row in rows if losses.value else []:
            figures = [name for name in row if name.startswith(("VaR", "ES"))]
            row["money"] = {name: losses.money(row[name]) for name in figures}
        about = {"date": date, "horizon": arguments.horizon, "ci_prob": arguments.ci_prob}
        about |= {"units": losses.scale, "compounding": losses.compounding}
        about |= {"value": losses.value, "weights": weights, "converged": converged}
        about |= {"flags": dict(doubts), "notes": [message for _, message in doubts]}
        print_json({"risk": rows, **about, **job.facts()})
    else:
        period = (
            f"for {date}"
            if arguments.horizon == 1
            else f"over {arguments.horizon} periods from {date}"
        )
        listed = (
            [f"Weights: {', '.join(f'{name} {x:.3g}' for name, x in weights.items())}"]
            if weights
            else []
        )
        are_given = job.y.attrs["kind"] == "returns"
        taken = f" (the data are taken to be {losses.in_words()})" * are_given
        table = analysis.risk_table(rows, losses.as_figure, arguments.ci_prob)
        print_text(*job.heading(), *listed, f"\nLosses {period}{taken}:\n", table)
        if losses.has_both_forms:
            table = analysis.risk_table(rows, losses.as_money, arguments.ci_prob)
            print_text(f"\nFor a position worth {losses.value:,.0f}:\n", table)
        if doubts:  # beside the figures, since a saved output loses the warnings
            print_text("\nRead with care:", *(f"- {as_flags(message)}" for _, message in doubts))
        if arguments.report:
            print_text(f"\nWrote {arguments.report}")
    return 0 if converged else NOT_CONVERGED
