"""The command `bayesrisk backtest`."""

import argparse

from bayesrisk.cli.common import Job, print_json, print_text
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.forecasts import by_level
from bayesrisk.reporting import analysis


def run(arguments: argparse.Namespace) -> int:
    job = Job(arguments, [0.01])
    method = "bayes" if arguments.bayes else analysis.usual_method(job.returns)
    schedule = arguments.window, arguments.refit_every
    forecasts = analysis.usual_forecasts(
        job.model, job.returns, *schedule, method=method, alpha=job.levels, **job.asking
    )
    levels = by_level(backtest(forecasts["returns"], forecasts))
    facts = [
        {"alpha": float(x["alpha"])} | {name: own.item() for name, own in x.items() if not own.ndim}
        for x in levels
    ]
    if arguments.json:
        for own, level in zip(facts, levels, strict=True):
            own["tests"] = (
                level[["statistic", "pvalue"]].drop_vars("alpha").to_dataframe().to_dict("index")
            )
        failed = int((~forecasts["converged"]).sum())
        print_json({"backtests": facts, **forecasts.attrs, "failed_dates": failed, **job.facts()})
        return 0
    schedule_line = "Windows of {window} returns, estimated again every {refit_every}"
    print_text(*job.heading(), schedule_line.format(**forecasts.attrs))
    for own, level in zip(facts, levels, strict=True):
        table = backtest_table(level).dropna(subset="pvalue").reset_index()
        table[["statistic", "pvalue"]] = table[["statistic", "pvalue"]].map("{:.3f}".format)
        summary = (
            f"\n{100 * own['alpha']:g}% VaR: {own['violations']} violations in "
            f"{own['observations']} forecasts, against {own['expected_violations']:.1f} expected "
            f"({own['zone']} zone)\n"
        )
        print_text(summary, table[["test", "statistic", "pvalue", "verdict", "question"]])
    return 0
