"""The usual analysis of a series or a portfolio, which the command line and the report share."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.dynamics.variances.regimes import RegimeSwitching
from bayesrisk.evaluation.rolling import rolling
from bayesrisk.exceptions import BayesriskError, quietly
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.model import Model
from bayesrisk.options import Options
from bayesrisk.parameters.arguments import Seed
from bayesrisk.protocols import Fittable
from bayesrisk.reporting.losses import Losses
from bayesrisk.results.checks import quick_rejections
from bayesrisk.results.members import has_draws
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flags_of
from bayesrisk.risk.portfolio.weights import Weights

_MOST_REFITS = {"quick": 250, "slow": 20}
# A posterior of more assets takes minutes.
_MOST_ASSETS_SAMPLED = 3


def usual_model(
    several: bool, volatility: Volatility | None = None, family: Family | None = None
) -> Model:
    volatility = volatility or GJR()
    if several:
        return Model(DCC(volatility), family or StudentT())
    return Model(volatility, family or SkewT())


def usual_method(model: object, returns: Returns) -> str:
    return "stepwise" if returns.assets and isinstance(model, Model) else "ml"


def is_quick_to_sample(returns: Returns) -> bool:
    return returns.dim <= _MOST_ASSETS_SAMPLED


def usual_posterior(model: Model | Ensemble, returns: Returns, seed: Seed) -> Result:
    method = "nuts" if returns.assets and isinstance(model, Model) else "laplace"
    return model.sample(returns, seed=seed, method=method)


def usual_results(
    model: Model | Ensemble, returns: Returns, bayes: bool, seed: Seed
) -> dict[str, Any]:
    results: dict[str, Result] = {"Frequentist": model.fit(returns, usual_method(model, returns))}
    if bayes:
        results["Bayesian"] = usual_posterior(model, returns, seed)
    return results


def answers_of(
    results: Mapping[str, Any], levels: ArrayLike, interval: str | None, asking: Options
) -> dict[str, xr.Dataset]:
    """`interval` is for the fits."""
    return {
        name: x.risk(levels, **asking, interval=None if has_draws(x) else interval)
        for name, x in results.items()
    }


def model_doubt(row: Mapping[str, float]) -> str:
    """How an ensemble's variance splits, in words."""
    if not row["VaR_sd"] > 0 or "VaR_model_sd" not in row:
        return ""
    share = (row["VaR_model_sd"] / row["VaR_sd"]) ** 2
    return (
        f"Of the doubt about the {100 * row['alpha']:g}% VaR, {share:.0%} comes from not knowing "
        f"which model is right, and {1 - share:.0%} from estimating them on a limited history."
    )


def rejection(result: Result, weights: Weights) -> list[tuple[str, str]]:
    """A doubt about a single model, if the quick ones of its diagnostics reject it."""
    try:
        with quietly():
            failed = quick_rejections(result, weights)
    except BayesriskError:
        return []
    message = (
        f"The diagnostics reject this model: {' and '.join(failed)}. Its intervals take the model "
        "to be right, so they are too narrow. An ensemble allows for that."
    )
    return [("rejected", message)] if failed else []


def weights_in(answer: xr.Dataset) -> dict[object, float]:
    return answer["weights"].to_series().to_dict() if "asset" in answer.dims else {}


def usual_forecasts(
    model: Fittable,
    returns: Returns,
    window: int | None = None,
    refit_every: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Out of sample, from a window of 1,000 returns or of half of them."""
    window = min(1000, len(returns) // 2) if window is None else window
    is_slow = returns.assets or isinstance(getattr(model, "volatility", None), RegimeSwitching)
    most = _MOST_REFITS["slow" if is_slow else "quick"]
    every = max(-(-(len(returns) - window) // most), 1) if refit_every is None else refit_every
    forecasts = rolling(model, returns, window, every, **options)
    return forecasts.assign_attrs(refit_every=every)


def doubts_of(
    results: Mapping[str, Result], answers: Collection[xr.Dataset], losses: Losses, weights: Weights
) -> list[tuple[str, str]]:
    """Every flag with its message. Two results may give one flag for different reasons."""
    # An answer's notes have their white space folded.
    own = [(name, " ".join(x.split())) for r in results.values() for name, x in r.flags.items()]
    noted = [pair for answer in answers for pair in flags_of(answer).items()]
    noted += rejection(next(iter(results.values())), weights)
    return list(dict.fromkeys([*own, *noted, *losses.flags(answers).items()]))


def risk_rows(answers: dict[str, xr.Dataset]) -> list[dict[str, Any]]:
    """One plain record for each method and level."""
    rows = []
    for method, answer in answers.items():
        for position in range(answer.sizes["alpha"]):
            own = answer.isel(alpha=position)
            figures = {
                str(name): float(x)
                for name, x in own.items()
                if str(name).startswith(("VaR", "ES")) and not x.ndim
            }
            facts = {name: answer.attrs[name] for name in ("tail", "interval")}
            rows.append({"method": method, "alpha": float(own["alpha"]), **facts, **figures})
    return rows


def risk_table(
    rows: list[dict[str, Any]],
    shown: Callable[[float], str],
    ci_prob: float,
    by_asset: bool = False,
) -> pd.DataFrame:
    """As text, with `shown` turning each loss into its words."""
    lines = []
    for measure in ("VaR", "ES"):
        for row in sorted(rows, key=lambda row: row["alpha"]):
            ends = row[f"{measure}_lower"], row[f"{measure}_upper"]
            line = {"figure": f"{100 * row['alpha']:g}% {measure}"}
            line["asset" if by_asset else "method"] = row["method"]
            line["estimate"] = shown(row[measure])
            line[f"{100 * ci_prob:g}% interval"] = (
                " to ".join(map(shown, ends)) if np.isfinite(ends).all() else ""
            )
            extras = {"predictive": "predictive", "mc_error": "simulation error"}
            line |= {
                label: shown(row[key])
                for end, label in extras.items()
                if (key := f"{measure}_{end}") in row
            }
            lines.append(line)
    return pd.DataFrame(lines).fillna("")


def date_of(answer: xr.Dataset) -> str:
    return describe_label(answer["time"].expand_dims("time").to_index()[0])


def period_in_words(answer: xr.Dataset, returns: Returns, horizon: int) -> str:
    """To begin a sentence with."""
    index, (label,) = returns.index, answer["time"].expand_dims("time").to_index()
    dated = isinstance(index, pd.DatetimeIndex) and isinstance(label, pd.Timestamp)
    if dated and pd.Timedelta(hours=23) <= (index[1:] - index[:-1]).median() < pd.Timedelta(days=2):
        day = f"{label.day} {label.month_name()} {label.year}"
        return f"On {day}" if horizon == 1 else f"Over the {horizon} trading days from {day}"
    periods = "In the next period" if horizon == 1 else f"Over the next {horizon} periods"
    return periods + f" ({'from ' * (horizon > 1)}{date_of(answer)})" * returns.labelled


def sample_in_words(returns: Returns) -> str:
    subject = f"{returns.dim} assets" if returns.assets else returns.name or "one series"
    first, last = map(describe_label, returns.index[[0, -1]])
    return f"{len(returns):,} returns of {subject}, {first} to {last}"
