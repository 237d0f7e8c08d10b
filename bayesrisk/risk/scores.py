"""What a one-period law says of the return that followed, for backtests and comparisons."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrisk.risk.scenarios import Moments, Scenarios
from bayesrisk.risk.tails.family import ModelTail


class Scores(NamedTuple):
    """Of a portfolio, by date. What a law cannot give is NaN."""

    mean: np.ndarray
    variance: np.ndarray
    pit: np.ndarray
    log_density: np.ndarray  # of a portfolio's return; or of one asset's own, whatever is held
    joint_log_density: np.ndarray  # of all the assets of a table

    @classmethod
    def from_columns(cls, columns: Mapping[str, np.ndarray], dates: int) -> "Scores":
        return cls._make(columns.get(name, np.full(dates, np.nan)) for name in cls._fields)


def family_log_densities(scenarios: Scenarios, moments: Moments, returns: np.ndarray) -> np.ndarray:
    z = (returns - moments.mean) / moments.volatility
    return ModelTail(scenarios, np.empty(0)).log_density(z, moments) - np.log(moments.volatility)


def family_scores(scenarios: Scenarios, moments: Moments, returns: np.ndarray) -> Scores:
    """By scenario and date, under each scenario's family."""
    z = (returns - moments.mean) / moments.volatility
    pit = ModelTail(scenarios, np.empty(0)).probability(z, moments)
    log_density = family_log_densities(scenarios, moments, returns)
    return Scores(moments.mean, moments.volatility**2, pit, log_density, np.full(z.shape, np.nan))


def mixed_scores(parts: Scores, shares: np.ndarray) -> Scores:
    """Of a mixture, whose `parts` and `shares` go along a first axis."""
    shares = shares.reshape(len(shares), -1)

    def counted(values: np.ndarray) -> np.ndarray:
        return np.where(shares > 0, values, 0.0)

    def average(values: np.ndarray) -> np.ndarray:
        return np.where(shares.any(axis=0), (shares * counted(values)).sum(axis=0), np.nan)

    def log_average(values: np.ndarray) -> np.ndarray:
        logs = special.logsumexp(counted(values) + np.log(shares), axis=0)
        return np.where(np.isfinite(mean), logs, np.nan)

    with np.errstate(all="ignore"):
        mean = average(parts.mean)
        variance = average(parts.variance + (parts.mean - mean) ** 2)
        pit = np.clip(average(parts.pit), 0, 1)
        return Scores(
            mean,
            variance,
            pit,
            log_average(parts.log_density),
            log_average(parts.joint_log_density),
        )


def stacked_scores(members: Sequence[Scores]) -> Scores:
    return Scores._make(np.swapaxes(members, 0, 1))


def shown_scores(columns: Mapping[str, np.ndarray], is_table: bool) -> dict[str, np.ndarray]:
    """The `columns`, with the variables of `rolling` in the place of the fields of `Scores`."""
    scores = Scores.from_columns(columns, len(columns["VaR"]))
    has_joint_density = not np.isnan(scores.joint_log_density).all()
    shown = {
        "log_score": scores.joint_log_density if has_joint_density else scores.log_density,
        "pit": scores.pit,
        "volatility": np.sqrt(scores.variance),
    }
    if is_table:
        shown["portfolio_log_score"] = scores.log_density
    others = {name: values for name, values in columns.items() if name not in Scores._fields}
    return others | {name: values for name, values in shown.items() if not np.isnan(values).all()}
