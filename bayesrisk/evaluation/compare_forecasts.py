"""Rank forecasts by their losses, and test the ranking."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesrisk.evaluation.forecasts import (
    Forecasts,
    Record,
    as_record,
    by_level,
    predictive_figures,
)
from bayesrisk.exceptions import ArgumentError, DataError, check_choice, check_count
from bayesrisk.parameters.arguments import Seed, as_generator, check_probability, one_alpha

_FEWEST_DATES = 20


def _diebold_mariano(losses: np.ndarray, horizon: int) -> np.ndarray:
    """With the variance of Newey and West (1987), at their (1994) number of lags or more."""
    count, centred = len(losses), losses - losses.mean(0)
    lags, covariance = int(4 * (count / 100) ** (2 / 9)), centred.T @ centred
    lags = min(max(lags, 2 * (horizon - 1)), count - 1)
    for lag in range(1, lags + 1):
        products = centred[lag:].T @ centred[:-lag]
        covariance += (1 - lag / (lags + 1)) * (products + products.T)
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    gaps = np.subtract.outer(losses.sum(0), losses.sum(0))
    return np.divide(gaps, np.sqrt(np.abs(variances)), out=np.zeros_like(gaps), where=gaps != 0)


def _bootstrapped(
    losses: np.ndarray, replications: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """P-values of the reality check, with each as the benchmark, and of the confidence set."""
    from arch.bootstrap import MCS, SPA

    # Identical forecasts have no spread between them, so each is tested once.
    distinct, position = np.unique(losses, axis=1, return_inverse=True)
    if (count := distinct.shape[1]) == 1:
        return np.ones(len(position)), np.ones(len(position))
    checks = []
    for own in range(count):
        others = np.delete(distinct, own, axis=1)
        check = SPA(distinct[:, own], others, reps=replications, studentize=False, seed=seed)
        check.compute()
        checks.append(check.pvalues["upper"])
    confidence_set = MCS(distinct, 0.1, reps=replications, seed=seed)
    confidence_set.compute()
    in_the_set = confidence_set.pvalues["Pvalue"].sort_index().to_numpy()
    return np.array(checks)[position], in_the_set[position]


def _on_common_dates(records: dict[str, Record]) -> list[Record]:
    if len({(record.alpha, record.horizon) for record in records.values()}) > 1:
        raise ArgumentError("The forecasts are for different levels of alpha, or horizons.")
    dates = pd.concat([x.table["VaR"] for x in records.values()], axis=1, join="inner").index
    if len(dates) < _FEWEST_DATES:
        raise DataError(f"The forecasts share {len(dates)} dates; this needs {_FEWEST_DATES}.")
    return [replace(record, table=record.table.loc[dates]) for record in records.values()]


def _with_like_log_scores(records: list[Record]) -> list[Record]:
    """If one forecast has the density of the portfolio alone, all are scored on the portfolio."""
    with_both = [x for x in records if "portfolio_log_score" in x and "log_score" in x]
    if not any(np.array_equal(x["log_score"], x["portfolio_log_score"]) for x in with_both):
        return records
    if len(with_both) < len(records):
        raise ArgumentError(
            "Some of these forecasts have the density of the portfolio alone, and others only that "
            "of all the assets. Compare them by loss='fz0'."
        )
    return [replace(x, table=x.table.assign(log_score=x["portfolio_log_score"])) for x in records]


def compare_forecasts(
    y: object,
    forecasts: Mapping[str, Forecasts],
    loss: str | None = None,
    *,
    alpha: float | None = None,
    size: float = 0.1,
    replications: int = 1000,
    seed: Seed = 0,
    predictive: bool = False,
) -> xr.Dataset:
    """Compare forecasts on the dates that they share.

    Parameters
    ----------
    y : Series, DataFrame, DataArray or ndarray
        The returns, as for `backtest`.
    forecasts : dict
        By name: Datasets from `Fit.risk_path` or `rolling`, or tables with ``VaR`` and ``ES``.
    loss : {"fz0", "tick", "log_score"}, optional
        What the tests use. The default is FZ0 if every forecast has an ES, else the tick loss. The
        last is minus the ``log_score`` of `rolling`.
    alpha : float, optional
        The level, for forecasts that carry none or several.
    size : float
        Of the model confidence set.
    replications, seed
        Of the stationary bootstrap.
    predictive : bool
        Compare the predictive VaR and ES of those forecasts that have them.

    Returns
    -------
    xarray.Dataset
        By ``method``: ``mean_loss``; ``fz0_loss`` and ``tick_loss``; ``reality_check_pvalue``
        (White 2000), which is small if another forecast beats this one; and ``mcs_pvalue`` with
        ``in_confidence_set`` (Hansen, Lunde and Nason 2011). ``dm_statistic`` and ``dm_pvalue``
        (Diebold and Mariano 1995) are by ``method`` and ``method2``: a positive statistic says
        that ``method2`` is better.
    """
    if (
        not isinstance(forecasts, Mapping)
        or isinstance(forecasts, xr.Dataset)
        or len(forecasts) < 2
    ):
        raise ArgumentError("Pass two or more forecasts by name: {'GARCH': path, 'GAS': other}.")
    check_probability("size", size, 0.1)
    check_count("replications", replications, least=19)
    if predictive:
        able = [name for name, x in forecasts.items() if x is not None and "VaR_predictive" in x]
        # If none has them, the first one's refusal says so.
        chosen = {name: predictive_figures(forecasts[name]) for name in able or forecasts}
        forecasts = {**forecasts, **chosen}
    records = {}
    alpha = None if alpha is None else one_alpha(alpha)
    for name, own in forecasts.items():
        if levels := by_level(own):
            own = next((x for x in levels if alpha and np.isclose(x["alpha"], alpha)), None)
            if own is None:
                raise ArgumentError(f"{name!r} has several levels; choose one of them by alpha=.")
        records[name] = as_record(y, own, alpha)
    common = _on_common_dates(records)
    kinds = ["fz0"] * all("ES" in record for record in common) + ["tick"]
    loss = kinds[0] if loss is None else loss
    check_choice("loss", loss, ("fz0", "tick", "log_score"))
    if loss == "log_score":
        common = _with_like_log_scores(common)
    each = {kind: np.column_stack([x.losses(kind) for x in common]) for kind in [*kinds, loss]}
    if not np.isfinite(each[loss]).all():
        raise DataError(f"The {loss} loss is not finite on every date.")
    ratios = _diebold_mariano(each[loss], common[0].horizon)
    checks, pvalues = _bootstrapped(
        each[loss], replications, int(as_generator(seed).integers(2**31))
    )
    columns = {"mean_loss": each[loss].mean(0), **{f"{x}_loss": each[x].mean(0) for x in kinds}}
    columns |= {
        "reality_check_pvalue": checks,
        "mcs_pvalue": pvalues,
        "in_confidence_set": pvalues > size,
    }
    pairs = {"dm_statistic": ratios, "dm_pvalue": 2 * special.ndtr(-np.abs(ratios))}
    return xr.Dataset(
        {name: ("method", x) for name, x in columns.items()}
        | {name: (("method", "method2"), x) for name, x in pairs.items()},
        {"method": list(forecasts), "method2": list(forecasts), "alpha": common[0].alpha},
        {"loss": loss, "observations": len(each[loss])},
    )
