"""The command `bayesrisk backtest`."""

import argparse
from contextlib import suppress
from typing import Any

import bayesrisk as br
from bayesrisk.cli.job import Job, chosen_model, sample_facts, single_model
from bayesrisk.cli.printing import print_doubts, print_json, print_text
from bayesrisk.cli.valuation import Valuation
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.forecasts import by_level, predictive_figures
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.exceptions import quietly
from bayesrisk.reporting import analysis


class _Backtest:
    """Of one model or ensemble."""

    def __init__(self, model: br.Model | br.Ensemble, job: Job) -> None:
        arguments, self.model, self.job = job.arguments, model, job
        if arguments.predictive and not (arguments.bayes or isinstance(model, br.Ensemble)):
            raise br.ArgumentError("A single model has predictive figures only with --bayes.")
        self.sample = job.sample_for(model)
        method = "bayes" if arguments.bayes else analysis.usual_method(model, self.sample)
        schedule = arguments.window, arguments.refit_every
        asking = Valuation(job, self.sample).asking()
        rolled = analysis.usual_forecasts(
            model, self.sample, *schedule, method=method, alpha=job.levels, **asking
        )
        self.attrs, self.failed_dates = rolled.attrs, int((~rolled["converged"]).sum())
        self.has_predictive = "VaR_predictive" in rolled
        self.forecasts = predictive_figures(rolled) if arguments.predictive else rolled
        self.returns = rolled["returns"].dropna("time")
        self.simulated = by_level(
            backtest(self.returns, self.forecasts, pvalues="simulated", seed=arguments.seed)
        )
        self.basel: dict[str, Any] = {}
        if 0.01 in job.levels and self.simulated[0]["observations"] >= DAYS:
            last = regulatory_backtest(self.returns, self.forecasts).isel(time=-1).sel(alpha=0.01)
            self.basel = {str(name): x.item() for name, x in last.items()}
        self.doubts = self.sample.flags | job.doubts
        if self.failed_dates:
            self.doubts["failed_dates"] = (
                f"On {self.failed_dates} dates the fit failed, or the portfolio had no forecast."
            )

    def record(self) -> dict[str, object]:
        levels, backtests = by_level(backtest(self.returns, self.forecasts)), []
        for level, simulated in zip(levels, self.simulated, strict=True):
            tests = level[["statistic", "pvalue"]].drop_vars("alpha").to_dataframe()
            tests["simulated_pvalue"] = simulated["pvalue"].values
            facts = {name: x.item() for name, x in level.items() if not x.ndim}
            backtests.append(
                {"alpha": float(level["alpha"]), **facts, "tests": tests.to_dict("index")}
            )
        return {
            "backtests": backtests,
            **self.attrs,
            "predictive": self.job.arguments.predictive,
            "failed_dates": self.failed_dates,
            "regulatory": self.basel or None,
            "model": repr(self.model),
            **sample_facts(self.sample),
            "flags": self.doubts,
            "notes": list(self.doubts.values()),
        }

    def print(self) -> None:
        is_predictive = self.job.arguments.predictive
        about = "The default ensemble" if self.model == br.Ensemble() else repr(self.model)
        schedule = "Windows of {window} returns, estimated again every {refit_every}"
        print_text(*self.job.heading(self.sample, about), schedule.format(**self.attrs))
        for level in self.simulated:
            table = backtest_table(level).dropna(subset="pvalue").reset_index()
            table[["statistic", "pvalue"]] = table[["statistic", "pvalue"]].map("{:.3f}".format)
            figure = (
                f"{100 * float(level['alpha']):g}% {'predictive VaR' if is_predictive else 'VaR'}"
            )
            expected = float(level["expected_violations"])
            summary = (
                f"\n{figure}: {int(level['violations'])} violations in "
                f"{int(level['observations'])} forecasts, against "
                f"{expected:.1f} expected ({level['zone'].item()} zone)\n"
            )
            print_text(summary, table[["test", "statistic", "pvalue", "verdict", "question"]])
        print_text("\nThe p-values are simulated, so they hold at this sample size.")
        if self.basel:
            line = (
                "In the last 250 periods the 1% VaR had {exceptions} exceptions: the {zone} zone, "
            )
            print_text((line + "with a multiplier of {multiplier:.2f}.").format(**self.basel))
        if self.has_predictive and not is_predictive:
            print_text(
                "--predictive tests the predictive figures, which are those to set limits by."
            )
        print_doubts(list(self.doubts.values()), "backtest")


def run(arguments: argparse.Namespace) -> int:
    job = Job.of(arguments)
    several = job.y.ndim > 1
    tested = _Backtest(chosen_model(job.choices, several), job)
    if not arguments.json:
        tested.print()
        return 0
    answer = top = tested.record()
    if not (arguments.model or arguments.family or arguments.predictive):
        # The top level is that of the single model, which programs have come to read.
        with suppress(br.BayesriskError), quietly():
            top = _Backtest(single_model(job.choices, several), job).record()
    print_json({**top, "reading": job.y.attrs, "answer": answer})
    return 0
