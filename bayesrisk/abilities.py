"""What a model can do, and the one place where anything else is refused."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from bayesrisk.exceptions import ArgumentError

Ability = Literal[
    "fit",
    "regressors",
    "realised",
    "horizons",
    "shorts",
    "portfolios",
    "systemic",
    "optimised_weights",
    "density",
]

# What the model lacks, and what to use instead.
_REFUSALS: dict[Ability, str] = {
    "fit": "has a posterior only, so use sample. For forecasts out of sample, use its result's "
    "risk_path or update.",
    "regressors": "takes no regressors; leave x out, or use a br.Model.",
    "realised": "takes no realised measure. Use br.RealisedGJR, br.RealisedGARCH or the default "
    "br.Ensemble.",
    "horizons": "forecasts one period, so it takes no horizon. Use a br.Model or br.Ensemble.",
    "shorts": "knows one tail. For short weights or positions, fit it to -y, or use br.Aggregated.",
    "portfolios": "has no correlations. For a portfolio, use br.Ensemble or br.Aggregated.",
    "systemic": "has no joint law of the assets, which CoVaR and MES need. Use "
    "br.FilteredSimulation, br.Model(br.DCC()) or br.Copula.",
    "optimised_weights": "has no covariances, which optimised weights need. Use "
    "br.Model(br.DCC()).",
    "density": "gives VaR and ES alone, and has no mean, volatility or residuals. Use a br.Model "
    "or br.Ensemble.",
}


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What a model can do. Every model has this record as its attribute ``abilities``.

    A question outside these abilities raises an `ArgumentError` that says what to use instead.

    Attributes
    ----------
    fit, sample : bool
        Whether it can be fitted, and whether it can be sampled.
    is_joint : bool
        It takes every table as one portfolio. Otherwise `rolling` runs it on each column, unless
        weights are given.
    by_asset : bool
        It answers for each column of a table alone, as a hierarchy does. Its result has
        ``members``, each column's own result by name.
    fills_gaps : bool
        It keeps the dates before an asset has listed, and fills them as `complete_book` does.
    regressors, realised : bool
        Whether it takes ``x=``, and whether it takes ``realised=``.
    level : float or None
        The only `alpha` that it serves, if it has one.
    horizons : bool
        It forecasts several periods.
    shorts : bool
        It forecasts the loss of a short position.
    portfolios : bool
        On a table, it gives a portfolio's risk and each asset's contribution.
    systemic : bool
        On a table, it gives `covar` and `mes`.
    optimised_weights : bool
        On a table, it takes ``weights="min-variance"`` and ``"min-var-at-risk"``.
    density : bool
        It has a whole law of the returns, and so `forecast`, `pit` and `diagnose`.
    quick_refits : bool
        One fit takes milliseconds, so the report's backtest fits it often.
    quick_intervals : bool
        Intervals for thousands of dates take seconds, so the report's backtest has them.
    """

    fit: bool = True
    sample: bool = False
    is_joint: bool = False
    by_asset: bool = False
    fills_gaps: bool = False
    regressors: bool = False
    realised: bool = False
    level: float | None = None
    horizons: bool = True
    shorts: bool = True
    portfolios: bool = True
    systemic: bool = True
    optimised_weights: bool = False
    density: bool = True
    quick_refits: bool = False
    quick_intervals: bool = False


def abilities_of(model: object) -> Abilities:
    """The model's own record. A user's model need not have one, and then gets the defaults."""
    declared = getattr(model, "abilities", None)
    if isinstance(declared, Abilities):
        return declared
    if isinstance(declared, Mapping):
        raise ArgumentError(
            f"abilities must be a br.Abilities, as in br.Abilities(**{declared!r})."
        )
    return Abilities(
        sample=hasattr(model, "sample"),
        level=getattr(model, "alpha", None),
        is_joint=getattr(model, "is_joint", False),
    )


def refusal(model: object, ability: Ability) -> ArgumentError:
    """The error for a model that lacks this ability. It says what to use instead."""
    return ArgumentError(f"{model!r} {_REFUSALS[ability]}")


def require(model: object, ability: Ability) -> None:
    if not getattr(abilities_of(model), ability):
        raise refusal(model, ability)
