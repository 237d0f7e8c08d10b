"""The usual analysis of a series or a portfolio, which the command line and the report share."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.covariances.correlation import DCC
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.evaluation.rolling import rolling
from bayesrisk.families.base import Family
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.families.symmetric.student_t import StudentT
from bayesrisk.models.model import Model
from bayesrisk.parameters.arguments import Seed
from bayesrisk.protocols import Fittable
from bayesrisk.reporting.losses import Losses
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Result
from bayesrisk.risk.answers import flags_of

_MOST_REFITS = {"one": 250, "several": 20}
# A posterior of more assets takes minutes.
_MOST_ASSETS_SAMPLED = 3


def usual_model(
    several: bool, volatility: Volatility | None = None, family: Family | None = None
) -> Model:
    volatility = volatility or GJR()
    if several:
        return Model(DCC(volatility), family or StudentT())
    return Model(volatility, family or SkewT())


def usual_method(returns: Returns) -> str:
    return "stepwise" if returns.assets else "ml"


def is_quick_to_sample(returns: Returns) -> bool:
    return returns.dim <= _MOST_ASSETS_SAMPLED


def usual_posterior(model: Model, returns: Returns, seed: Seed) -> Posterior:
    return model.sample(returns, seed=seed, method="nuts" if returns.assets else "laplace")


def usual_forecasts(
    model: Fittable,
    returns: Returns,
    window: int | None = None,
    refit_every: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Out of sample, from a window of 1,000 returns or of half of them."""
    window = min(1000, len(returns) // 2) if window is None else window
    most = _MOST_REFITS["several" if returns.assets else "one"]
    every = max(-(-(len(returns) - window) // most), 1) if refit_every is None else refit_every
    forecasts = rolling(model, returns, window, every, **options)
    return forecasts.assign_attrs(refit_every=every)


def doubts_of(
    results: Iterable[Result], answers: Collection[xr.Dataset], losses: Losses
) -> list[tuple[str, str]]:
    """Every flag with its message. Two results may give one flag for different reasons."""
    own = [pair for result in results for pair in result.flags.items()]
    noted = [pair for answer in answers for pair in flags_of(answer).items()]
    return list(dict.fromkeys([*own, *noted, *losses.flags(answers).items()]))


def risk_rows(answers: dict[str, xr.Dataset]) -> list[dict[str, Any]]:
    """One plain record for each method and level."""
    rows = []
    for method, answer in answers.items():
        for position in range(answer.sizes["alpha"]):
            own = answer.isel(alpha=position)
            figures = {str(name): float(x) for name, x in own.items() if name != "weights"}
            facts = {name: answer.attrs[name] for name in ("tail", "interval")}
            rows.append({"method": method, "alpha": float(own["alpha"]), **facts, **figures})
    return rows


def risk_table(
    rows: list[dict[str, Any]], shown: Callable[[float], str], ci_prob: float
) -> pd.DataFrame:
    """As text, with `shown` turning each loss into its words."""
    lines = []
    for measure in ("VaR", "ES"):
        for row in sorted(rows, key=lambda row: row["alpha"]):
            ends = row[f"{measure}_lower"], row[f"{measure}_upper"]
            line = {"figure": f"{100 * row['alpha']:g}% {measure}", "method": row["method"]}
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


def sample_in_words(returns: Returns) -> str:
    subject = f"{returns.dim} assets" if returns.assets else returns.name or "one series"
    first, last = map(describe_label, returns.index[[0, -1]])
    return f"{len(returns):,} returns of {subject}, {first} to {last}"
