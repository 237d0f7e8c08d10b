"""The command `bayesrisk backtest`."""

import argparse

from bayesrisk.cli.common import Job, print_json, print_text
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.forecasts import by_level
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.reporting import analysis


def run(arguments: argparse.Namespace) -> int:
    job = Job(arguments, [0.01])
    method = "bayes" if arguments.bayes else analysis.usual_method(job.model, job.returns)
    schedule = arguments.window, arguments.refit_every
    forecasts = analysis.usual_forecasts(
        job.model, job.with_ranges(), *schedule, method=method, alpha=job.levels, **job.asking
    )
    levels = by_level(backtest(forecasts["returns"], forecasts))
    simulated = by_level(
        backtest(forecasts["returns"], forecasts, pvalues="simulated", seed=arguments.seed)
    )
    facts = [
        {"alpha": float(x["alpha"])} | {name: own.item() for name, own in x.items() if not own.ndim}
        for x in levels
    ]
    basel = {}
    if 0.01 in job.levels and forecasts.sizes["time"] >= DAYS:
        last = regulatory_backtest(forecasts["returns"], forecasts).isel(time=-1).sel(alpha=0.01)
        basel = {str(name): x.item() for name, x in last.items()}
    if arguments.json:
        for own, level, other in zip(facts, levels, simulated, strict=True):
            tests = level[["statistic", "pvalue"]].drop_vars("alpha").to_dataframe()
            own["tests"] = tests.assign(simulated_pvalue=other["pvalue"].values).to_dict("index")
        failed = int((~forecasts["converged"]).sum())
        print_json(
            {
                "backtests": facts,
                **forecasts.attrs,
                "failed_dates": failed,
                "regulatory": basel or None,
                **job.facts(),
            }
        )
        return 0
    schedule_line = "Windows of {window} returns, estimated again every {refit_every}"
    print_text(*job.heading(), schedule_line.format(**forecasts.attrs))
    for own, level in zip(facts, simulated, strict=True):
        table = backtest_table(level).dropna(subset="pvalue").reset_index()
        table[["statistic", "pvalue"]] = table[["statistic", "pvalue"]].map("{:.3f}".format)
        summary = (
            f"\n{100 * own['alpha']:g}% VaR: {own['violations']} violations in "
            f"{own['observations']} forecasts, against {own['expected_violations']:.1f} expected "
            f"({own['zone']} zone)\n"
        )
        print_text(summary, table[["test", "statistic", "pvalue", "verdict", "question"]])
    print_text("\nThe p-values are simulated, so they hold at this sample size.")
    if basel:
        line = "In the last 250 periods the 1% VaR had {exceptions} exceptions: the {zone} zone, "
        print_text((line + "with a multiplier of {multiplier:.2f}.").format(**basel))
    return 0
