"""Backtest forecasts. VaR and ES are positive losses, and `alpha` is the tail probability."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.evaluation import es_tests, var_tests
from bayesrisk.evaluation.forecasts import (
    Forecasts,
    Record,
    as_record,
    by_level,
    predictive_figures,
)
from bayesrisk.evaluation.histories import Histories, Tested, under_the_null
from bayesrisk.exceptions import ArgumentError, check_choice, check_count
from bayesrisk.parameters.arguments import Seed, as_generator, check_probability, one_alpha
from bayesrisk.risk.flags import flag_attributes
from bayesrisk.specification.outcome import Outcome, Outcomes, as_table

_QUESTIONS = {
    "kupiec": "Is the number of violations right?",
    "kupiec_exact": "The same, with an exact p-value",
    "independence": "Are violations independent of the day before?",
    "conditional_coverage": "Both of these",
    "traffic_light": "Are there few enough violations for Basel?",
    "duration": "Are the waits between violations memoryless?",
    "dq": "Are violations unpredictable?",
    "des": "Are the ES's errors unpredictable?",
    "normalised_shortfall": "Do violations average the ES?",
    "mcneil_frey": "Is the ES large enough?",
    "mcneil_frey_bootstrap": "The same, by the bootstrap",
    "acerbi_szekely": "Do the violations add up to no more than forecast?",
    "nolde_ziegel": "Are VaR and ES right on average?",
    "nolde_ziegel_general": "The same, scaled by the volatility",
    "du_escanciano": "Is the depth of the tail right?",
    "du_escanciano_conditional": "Are tail events independent?",
    "nolde_ziegel_one_sided": "Is the ES large enough on average?",
    "nolde_ziegel_general_one_sided": "The same, scaled by the volatility",
}
# With fewer expected violations than these, a test of size 5% rejects over 7.5% of true forecasts.
_TRUSTED_FROM = {"kupiec": 10, "des": 10, "duration": np.inf} | dict.fromkeys(
    ("dq", "nolde_ziegel", "nolde_ziegel_general", "du_escanciano_conditional"), 100
)


def _tests(own: Histories, lags: int) -> dict[str, Tested]:
    with np.errstate(all="ignore"):
        found = var_tests.coverage(own) | {"duration": var_tests.duration(own.apart)}
        found["dq"] = var_tests.dynamic_quantile(own.apart, lags)
        return found | es_tests.shortfall_tests(own, lags)


def _outcome(test: Tested) -> Outcome:
    note = f"not run: {test.unless}" if np.isnan(test.pvalue[0]) else test.note
    return Outcome(float(test.statistic[0]), float(test.pvalue[0]), note)


def _simulated(
    record: Record, outcomes: Outcomes, lags: int, rng: np.random.Generator, count: int
) -> Outcomes:
    """Each p-value's rank among those of the histories on which its test can be run."""
    blocks, found = [_tests(x, lags) for x in under_the_null(record, rng, count)], dict(outcomes)
    for name, own in outcomes.items():
        others = np.concatenate([block[name].pvalue for block in blocks])
        if not np.isnan(own.pvalue):
            rank = 1 + (others <= own.pvalue * (1 + 1e-9)).sum()
            note = own.note if name == "traffic_light" else "simulated"
            found[name] = Outcome(own.statistic, rank / (1 + np.isfinite(others).sum()), note)
        if name == "traffic_light" and record.horizon > 1:
            below = float(np.mean(others >= own.pvalue * (1 - 1e-9)))
            found[name] = Outcome(below, found[name].pvalue, var_tests.zone(below))
    return found


def backtest(
    y: object,
    forecasts: Forecasts = None,
    *,
    VaR: ArrayLike | None = None,
    ES: ArrayLike | None = None,
    alpha: float | None = None,
    pit: ArrayLike | None = None,
    volatility: ArrayLike | None = None,
    lags: int = 4,
    horizon: int | None = None,
    pvalues: str | None = None,
    replications: int = 999,
    seed: Seed = 0,
    predictive: bool = False,
) -> xr.Dataset:
    """Test VaR and ES forecasts, from any source, against the returns that followed.

    A violation is a return below −VaR. `backtest_table` shows the outcome with a verdict for each
    test. The manual gives each test's source, and how often it rejects correct forecasts.

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray
        The returns. Dated ones are matched to the forecasts by date, and may cover more.
    forecasts : xarray.Dataset, optional
        From `Result.risk_path` or `rolling`. Several levels give the result an ``alpha`` dimension.
    VaR, ES : array_like, optional
        Instead of `forecasts`: positive losses, each labelled by the date it is for.
    alpha : float, optional
        The tail probability of `VaR` and `ES`.
    pit, volatility : array_like, optional
        `pit` is the forecast distribution function at each return, which the Du-Escanciano tests
        need. `volatility` is the forecast volatility, for the scaled McNeil-Frey and Nolde-Ziegel
        tests.
    lags : int
        The number of lags in the dynamic quantile (DQ) and conditional Du-Escanciano tests.
    horizon : int, optional
        The number of periods that each forecast sums, from its own date on. `y` still holds
        one-period returns. Forecasts from this package record their horizon, so they do not need
        it. Above 1, the tests of dependence use only dates whose losses do not overlap.
    pvalues : {"asymptotic", "simulated"}, optional
        "simulated" ranks each statistic among those of simulated histories in which the forecasts
        are right (Dufour 2006). A 5% test then rejects correct forecasts 5% of the time, even in a
        short sample. For a `horizon` above 1 it is the default and the only choice.
    replications, seed : int
        The number of simulated histories, and their seed.
    predictive : bool
        Test ``VaR_predictive`` and ``ES_predictive`` in place of ``VaR`` and ``ES``. They allow for
        the doubt about the parameters, and are the figures to set limits by.

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``pvalue`` by ``test``, whose ``note`` gives the null distribution or says
        why it was not run. Also ``observations``, ``violations``, ``expected_violations``,
        ``violation_ratio`` and the Basel ``zone``. Forecasts with an interval add how many
        violations lie ``inside_interval`` and ``beyond_interval`` (Francq and Zakoïan 2017, 5.2).

    Examples
    --------
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> model = br.Model(br.GJR(), br.StudentT())
    >>> forecasts = br.rolling(model, y, window=750, refit_every=100)
    >>> result = br.backtest(y, forecasts)
    >>> print(f"{result.violations:d} violations, {result.expected_violations:.1f} expected")
    5 violations, 2.8 expected
    >>> print(f"{result.pvalue.sel(test='kupiec_exact'):.2f}")
    0.38
    """
    check_count("lags", lags)
    check_count("replications", replications, least=19)
    alpha = None if alpha is None else one_alpha(alpha)
    forecasts = predictive_figures(forecasts) if predictive else forecasts
    given = {"VaR": VaR, "ES": ES, "pit": pit, "volatility": volatility}
    if levels := by_level(forecasts):
        chosen = [x for x in levels if alpha is None or np.isclose(x["alpha"], alpha)] or levels[:1]
        how = {"horizon": horizon, "pvalues": pvalues, "replications": replications, "seed": seed}
        each = [backtest(y, x, alpha=alpha, lags=lags, **given, **how) for x in chosen]  # type: ignore[arg-type]
        return xr.concat(each, "alpha", coords=["note"]) if alpha is None else each[0]
    record, rng = as_record(y, forecasts, alpha, horizon, **given), as_generator(seed)
    usual = ("asymptotic", "simulated")[record.horizon > 1 :]
    check_choice("pvalues", pvalues := usual[0] if pvalues is None else pvalues, usual)
    outcomes = {name: _outcome(x) for name, x in _tests(Histories.observed(record), lags).items()}
    if pvalues == "simulated":
        outcomes = _simulated(record, outcomes, lags, rng, replications)
    else:
        outcomes = es_tests.resampled(record, outcomes, rng)
    count, violations = len(record.hits), int(record.hits.sum())
    facts = {
        "observations": count,
        "violations": violations,
        "expected_violations": count * record.alpha,
        "violation_ratio": violations / (count * record.alpha),
        "zone": outcomes["traffic_light"].note,
    }
    if "VaR_upper" in record:
        beyond = int((record.hits & (-record["returns"] > record["VaR_upper"])).sum())
        facts |= {"inside_interval": violations - beyond, "beyond_interval": beyond}
    table = as_table(outcomes).assign(facts).assign_coords(alpha=record.alpha)
    return table.assign_attrs(
        flag_attributes(record.flags), pvalues=pvalues, horizon=record.horizon
    )


def backtest_table(result: xr.Dataset, size: float = 0.05) -> pd.DataFrame:
    """Show the outcome of `backtest` as a table, with each test's question and verdict.

    Parameters
    ----------
    result : xarray.Dataset
        From `backtest`.
    size : float
        The significance level. A test rejects if its p-value is below this.

    Returns
    -------
    pandas.DataFrame
        A row for each test, with its ``question``, ``statistic``, ``pvalue`` and ``verdict``.
        ``caution`` marks an asymptotic p-value that rejects too often at this sample size.

    Examples
    --------
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> model = br.Model(br.GJR(), br.StudentT())
    >>> forecasts = br.rolling(model, y, window=750, refit_every=100)
    >>> table = br.backtest_table(br.backtest(y, forecasts))
    >>> print(table.loc[["kupiec_exact", "du_escanciano"], ["pvalue", "verdict"]].round(2))
                   pvalue       verdict
    test
    kupiec_exact     0.38  not rejected
    du_escanciano    0.03      rejected
    """
    check_probability("size", size, 0.05)
    if not isinstance(result, xr.Dataset) or "violations" not in result:
        raise ArgumentError("Pass the result of br.backtest.")
    if levels := by_level(result):
        return pd.concat(
            {float(x["alpha"]): backtest_table(x, size) for x in levels}, names=["alpha"]
        )
    table = result[["statistic", "pvalue"]].to_dataframe()
    verdicts = np.where(table["pvalue"] < size, "rejected", "not rejected")
    by_note = table["pvalue"].isna() | (table.index == "traffic_light")
    table["verdict"] = table["note"].where(by_note, verdicts)
    table = table.assign(question=table.index.map(_QUESTIONS))
    needed = np.array([_TRUSTED_FROM.get(name, 0) for name in table.index])
    doubtful = (needed > float(result["expected_violations"])) & table["pvalue"].notna()
    doubtful &= result.attrs.get("pvalues") != "simulated"
    table["caution"] = np.where(doubtful, "unreliable here: use pvalues='simulated'", "")
    return table[["question", "statistic", "pvalue", "verdict", "caution"]]


def fz0_loss(y: object, VaR: ArrayLike, ES: ArrayLike, alpha: float) -> xr.DataArray:
    r"""The loss of each date's VaR and ES (Patton, Ziegel and Chen 2017, eq. 6). Lower is better.

    .. math:: \frac{\max(-y - VaR, 0)}{α\, ES} + \frac{VaR}{ES} + \log ES - 1

    Parameters
    ----------
    y, VaR, ES, alpha
        As for `backtest`.
    """
    record = as_record(y, None, alpha, VaR=VaR, ES=ES)
    return xr.DataArray(
        record.losses("fz0"), {"time": record.table.index.rename("time")}, name="fz0"
    )
