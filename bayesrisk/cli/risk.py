"""The command `bayesrisk risk`."""

import argparse
from typing import Any

from bayesrisk.cli.common import NOT_CONVERGED, Job, print_json, print_text
from bayesrisk.exceptions import ArgumentError
from bayesrisk.files.atomic import checked_target
from bayesrisk.reporting import analysis


def run(arguments: argparse.Namespace) -> int:
    if arguments.report and checked_target(arguments.report) == arguments.file.resolve():
        raise ArgumentError("--report names the input file, which it would overwrite.")
    job = Job(arguments, [0.01, 0.025])
    returns, asking = job.returns, job.asking | {"horizon": arguments.horizon}
    units = analysis.Units.of(job.y, returns.values, arguments.units, arguments.value)
    fit = job.model.fit(returns, analysis.usual_method(returns))
    results: dict[str, Any] = {"Frequentist": fit}
    answers = {"Frequentist": fit.risk(job.levels, interval=arguments.interval, **asking)}
    if arguments.bayes or (arguments.report and analysis.is_quick_to_sample(returns)):
        results["Bayesian"] = analysis.usual_posterior(job.model, returns, arguments.seed)
        answers["Bayesian"] = results["Bayesian"].risk(job.levels, **asking)
    if arguments.report:
        from bayesrisk.reporting.page import write_page

        write_page(arguments.report, results, answers, asking, units, None, job.y.attrs)

    rows, first = analysis.risk_rows(answers), answers["Frequentist"]
    converged, date = all(x.converged for x in results.values()), analysis.date_of(first)
    weights = first["weights"].to_series().to_dict() if "weights" in first else None
    if arguments.json:
        for row in rows if units.value else []:
            figures = [name for name in row if name.startswith(("VaR", "ES"))]
            row["money"] = {name: units.money(row[name]) for name in figures}
        flags = {name: text for result in results.values() for name, text in result.flags.items()}
        about = {"date": date, "horizon": arguments.horizon, "ci_prob": arguments.ci_prob}
        about |= {"units": units.name, "value": units.value, "weights": weights}
        print_json({"risk": rows, **about, "converged": converged, "flags": flags, **job.facts()})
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
        taken = f" (the returns are taken to be in {units.name} units)" * (not units.logarithmic)
        table = analysis.risk_table(rows, units.as_percent, arguments.ci_prob)
        print_text(*job.heading(), *listed, f"\nLosses {period}{taken}:\n", table)
        if units.value:
            table = analysis.risk_table(rows, units.as_money, arguments.ci_prob)
            print_text(f"\nFor a position worth {units.value:,.0f}:\n", table)
        if arguments.report:
            print_text(f"\nWrote {arguments.report}")
    return 0 if converged else NOT_CONVERGED
