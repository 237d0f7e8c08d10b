"""Backtests of an Expected Shortfall."""

import numpy as np

from bayesrisk.evaluation.forecasts import Record
from bayesrisk.evaluation.var_tests import explained
from bayesrisk.specification.outcome import Outcome, Outcomes, chi_square, normal, not_run

_REPLICATIONS = 1999
_FEWEST_VIOLATIONS = 3
_TOO_FEW = not_run(f"it needs at least {_FEWEST_VIOLATIONS} different violations")
_RESAMPLED_AT_ONCE = 5_000_000


def _t_ratio(values: np.ndarray) -> np.ndarray:
    return values.mean(-1) * np.sqrt(values.shape[-1]) / np.maximum(values.std(-1, ddof=1), 1e-300)


def _resampled_ratios(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    blocks = np.array_split(
        range(_REPLICATIONS), 1 + _REPLICATIONS * len(values) // _RESAMPLED_AT_ONCE
    )
    centred = values - values.mean()
    return np.hstack([_t_ratio(rng.choice(centred, (len(x), len(values)))) for x in blocks])


def _share_above(simulated: np.ndarray, found: float) -> float:
    return float((1 + (simulated >= found - 1e-12).sum()) / (1 + len(simulated)))


def _sizes(record: Record, rng: np.random.Generator) -> Outcomes:
    """Whether losses beyond the VaR average the ES: Yan (2014, 3.6.3); McNeil and Frey (2000)."""
    hits, names = record.hits, ("normalised_shortfall", "mcneil_frey", "mcneil_frey_bootstrap")
    losses, es = -record["returns"][hits], record["ES"][hits]
    if len(np.unique(losses - es)) < _FEWEST_VIOLATIONS:
        size = (losses / es).mean() if hits.any() else np.nan
        return dict.fromkeys(names, _TOO_FEW) | {names[0]: _TOO_FEW._replace(statistic=size)}
    errors = (losses - es) / (record["volatility"][hits] if "volatility" in record else 1)
    relative, ratio = losses / es - 1, float(_t_ratio(errors))
    both = _share_above(np.abs(_resampled_ratios(relative, rng)), abs(float(_t_ratio(relative))))
    above = _share_above(_resampled_ratios(errors, rng), ratio)
    outcomes = (
        Outcome(1 + relative.mean(), both, "bootstrap"),
        normal(ratio, sides=1),
        Outcome(ratio, above, "bootstrap, one-sided"),
    )
    return dict(zip(names, outcomes, strict=True))


def _acerbi_szekely(record: Record, rng: np.random.Generator) -> Outcome:
    """Their (2014) Z₂. It is simulated from binomial counts and gamma sizes, for lack of a law."""
    sizes = (-record["returns"] / record["ES"])[record.hits]
    expected = len(record.hits) * record.alpha
    counts = rng.binomial(len(record.hits), record.alpha, _REPLICATIONS)
    spread = max(np.var(sizes / sizes.mean()), 1e-6) if len(sizes) > 2 else 0.05
    pvalue = _share_above(rng.gamma(counts / spread, spread), sizes.sum())
    return Outcome(1 - sizes.sum() / expected, pvalue, "simulated, one-sided")


def _calibration(conditions: np.ndarray) -> Outcome:
    return chi_square(*explained(np.ones(len(conditions)), conditions))


def shortfall_tests(record: Record, rng: np.random.Generator) -> Outcomes:
    names = ["des", "normalised_shortfall", "mcneil_frey", "mcneil_frey_bootstrap"]
    names += ["acerbi_szekely", "nolde_ziegel", "nolde_ziegel_general"]
    if "ES" not in record:
        return dict.fromkeys(names, not_run("it needs ES"))
    hits, alpha, es = record.hits, record.alpha, record["ES"]
    outcomes = _sizes(record, rng) | {"acerbi_szekely": _acerbi_szekely(record, rng)}
    if hits.sum() < _FEWEST_VIOLATIONS:
        return dict.fromkeys(names, _TOO_FEW) | outcomes
    # Patton, Ziegel and Chen (2017), equations 40 and 41.
    errors = -(hits * record["returns"]) / (alpha * es) - 1
    total, rank = explained(
        errors[1:], np.column_stack([np.ones(len(es)), np.roll(errors, 1), es])[1:]
    )
    # Under the null, the errors' variance follows from the violations' sizes alone.
    sizes = (errors[hits] + 1) / (errors[hits] + 1).mean()
    outcomes["des"] = chi_square(total / (np.mean(sizes**2) / alpha - 1), rank)
    # Nolde and Ziegel (2017), 2.2.
    conditions = np.column_stack([alpha - hits, record["VaR"] - es + hits * record.gaps / alpha])
    outcomes["nolde_ziegel"] = _calibration(conditions)
    outcomes["nolde_ziegel_general"] = not_run("it needs volatility=")
    if "volatility" in record:
        combined = conditions[:, 0] * (es - record["VaR"]) / alpha + conditions[:, 1]
        outcomes["nolde_ziegel_general"] = _calibration((combined / record["volatility"])[:, None])
    return {name: outcomes[name] for name in names}


def cumulative_violations(record: Record, lags: int) -> Outcomes:
    """Du and Escanciano (2017)."""
    names, alpha = ("du_escanciano", "du_escanciano_conditional"), record.alpha
    if "pit" not in record:
        return dict.fromkeys(names, not_run("it needs pit="))
    errors = np.maximum(alpha - record["pit"], 0) / alpha - alpha / 2
    count = len(errors)
    level = normal(np.sqrt(count) * errors.mean() / np.sqrt(alpha * (1 / 3 - alpha / 4)))
    if not np.ptp(errors) or count <= lags:
        return {names[0]: level, names[1]: not_run("it needs a violation")}
    products = np.array([np.mean(errors[lag:] * errors[:-lag]) for lag in range(1, lags + 1)])
    clustering = count * ((products / np.mean(errors**2)) ** 2).sum()
    return {names[0]: level, names[1]: chi_square(clustering, lags)}
