"""The command `bayesrisk backtest`."""

import argparse

import xarray as xr

from bayesrisk.cli.job import Job, sample_record
from bayesrisk.cli.printing import JsonRecord, print_flags, print_json, print_table, print_text
from bayesrisk.cli.routing import is_for_a_book
from bayesrisk.cli.valuation import Valuation
from bayesrisk.evaluation.backtest import backtest, backtest_table
from bayesrisk.evaluation.forecasts import by_level, predictive_figures
from bayesrisk.evaluation.regulatory import DAYS, regulatory_backtest
from bayesrisk.exceptions import ArgumentError, BayesriskError, quietly
from bayesrisk.reporting.tables import Scalar, scalars_of
from bayesrisk.reporting.usual import BASEL_LEVEL, Recipe, rolling_forecasts
from bayesrisk.reporting.wording import as_percent, every_so_often
from bayesrisk.risk.answers import flags_of


class _Backtest:
    """The rolling forecasts of one model or ensemble, and their tests."""

    def __init__(self, recipe: Recipe, job: Job) -> None:
        arguments = job.arguments
        if arguments.predictive and not (arguments.bayes or recipe.is_ensemble):
            raise ArgumentError("A single model has predictive figures only with --bayes.")
        self.recipe = recipe
        self.job = job
        self.sample = job.returns_for(recipe.model)
        self.rolled = self._roll()
        self.forecasts = predictive_figures(self.rolled) if arguments.predictive else self.rolled
        self.returns = self.rolled["returns"].dropna("time")
        outcome = backtest(self.returns, self.forecasts, pvalues="simulated", seed=arguments.seed)
        self.simulated_outcomes = by_level(outcome)
        self.traffic_light = self._traffic_light()
        self.failed_dates = int((~self.rolled["converged"]).sum())
        self.flags = self.sample.flags | job.flags | flags_of(self.rolled)
        if self.failed_dates:
            self.flags["failed_dates"] = (
                f"On {self.failed_dates} dates the fit failed, or the portfolio had no forecast."
            )

    def _roll(self) -> xr.Dataset:
        arguments = self.job.arguments
        options = {
            "method": "bayes" if arguments.bayes else self.recipe.fit_method(self.sample),
            "alpha": self.job.levels,
            "weights": Valuation(self.job, self.sample).weights(),
            "tail": arguments.tail,
            "ci_prob": arguments.ci_prob,
            "seed": arguments.seed,
        }
        return rolling_forecasts(
            self.recipe.model, self.sample, options, arguments.window, arguments.refit_every
        )

    def _traffic_light(self) -> dict[str, Scalar]:
        """The regulator's verdict on the last 250 periods. It is empty without that many at 1%."""
        forecast_count = self.simulated_outcomes[0]["observations"]
        if BASEL_LEVEL not in self.job.levels or forecast_count < DAYS:
            return {}
        verdicts = regulatory_backtest(self.returns, self.forecasts)
        return scalars_of(verdicts.isel(time=-1).sel(alpha=BASEL_LEVEL))

    def record(self) -> JsonRecord:
        """What `print` shows, and the asymptotic p-values too, for the JSON."""
        asymptotic_outcomes = by_level(backtest(self.returns, self.forecasts))
        pairs = zip(asymptotic_outcomes, self.simulated_outcomes, strict=True)
        return {
            "backtests": [_level_record(asymptotic, simulated) for asymptotic, simulated in pairs],
            **self.rolled.attrs,
            "predictive": self.job.arguments.predictive,
            "failed_dates": self.failed_dates,
            "regulatory": self.traffic_light or None,
            "model": repr(self.recipe.model),
            **sample_record(self.sample),
            "flags": self.flags,
            "notes": list(self.flags.values()),
        }

    def print(self) -> None:
        """Print the heading, each level's tests, the traffic light and the flags."""
        model_in_words = repr(self.recipe.model)
        if self.recipe.is_ensemble:
            model_in_words = "The default ensemble"
        self.job.print_heading(self.sample, model_in_words)
        window = self.rolled.attrs["window"]
        refit_every = self.rolled.attrs["refit_every"]
        print_text(f"Windows of {window} returns, estimated again {every_so_often(refit_every)}")
        for outcome in self.simulated_outcomes:
            self._print_level(outcome)
        print_text("\nThe p-values are simulated, so they hold at this sample size.")
        if self.traffic_light:
            verdict = self.traffic_light
            print_text(
                f"In the last 250 periods the 1% VaR had {verdict['exceptions']} exceptions: the "
                f"{verdict['zone']} zone, with a multiplier of {verdict['multiplier']:.2f}."
            )
        if "VaR_predictive" in self.rolled and not self.job.arguments.predictive:
            print_text(
                "--predictive tests the predictive figures, which are those to set limits by."
            )
        print_flags(list(self.flags.values()), "backtest")

    def _print_level(self, outcome: xr.Dataset) -> None:
        level = as_percent(float(outcome["alpha"]))
        measure = "predictive VaR" if self.job.arguments.predictive else "VaR"
        caption = (
            f"{level} {measure}: {int(outcome['violations'])} violations in "
            f"{int(outcome['observations'])} forecasts, against "
            f"{float(outcome['expected_violations']):.1f} expected ({outcome['zone'].item()} zone)"
        )
        tests = backtest_table(outcome).dropna(subset="pvalue").reset_index()
        for column in ("statistic", "pvalue"):
            tests[column] = tests[column].map("{:.3f}".format)
        print_table(caption, tests[["test", "statistic", "pvalue", "verdict", "question"]])


def _level_record(asymptotic: xr.Dataset, simulated: xr.Dataset) -> JsonRecord:
    """The counts and tests at one level, with both kinds of p-value."""
    tests = asymptotic[["statistic", "pvalue"]].drop_vars("alpha").to_dataframe()
    tests["simulated_pvalue"] = simulated["pvalue"].values
    return {
        "alpha": float(asymptotic["alpha"]),
        **scalars_of(asymptotic),
        "tests": tests.to_dict("index"),
    }


def _single_model_record(job: Job) -> JsonRecord | None:
    """The usual single model's backtest, which programs read at the top level of the JSON.

    It is None if that model cannot take these returns.
    """
    try:
        with quietly():
            return _Backtest(job.choices.single_model(job.is_portfolio), job).record()
    except BayesriskError:
        return None


def run(arguments: argparse.Namespace) -> int:
    """Test a model's rolling forecasts on the file's history, and show the outcome."""
    if is_for_a_book(arguments):
        from bayesrisk.cli import book

        return book.backtest(arguments)
    job = Job.from_arguments(arguments)
    tested = _Backtest(job.choices.recipe(job.is_portfolio), job)
    if not arguments.json:
        tested.print()
        return 0
    answer = tested.record()
    top_level = answer
    if not (job.choices.names_a_model or arguments.predictive):
        top_level = _single_model_record(job) or answer
    print_json({**top_level, "reading": job.y.attrs, "answer": answer})
    return 0
