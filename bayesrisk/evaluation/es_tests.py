"""Backtests of an Expected Shortfall."""

import numpy as np
from scipy import special

from bayesrisk.evaluation.forecasts import Record
from bayesrisk.evaluation.histories import Histories, Tested, chi_square, explained
from bayesrisk.evaluation.var_tests import not_run
from bayesrisk.specification.outcome import Outcomes

_REPLICATIONS = 1999
_FEWEST_VIOLATIONS = 3
_TOO_FEW = f"it needs at least {_FEWEST_VIOLATIONS} different violations"
_RESAMPLED_AT_ONCE = 5_000_000
_NAMES = (
    "des",
    "normalised_shortfall",
    "mcneil_frey",
    "mcneil_frey_bootstrap",
    "acerbi_szekely",
    "nolde_ziegel",
    "nolde_ziegel_general",
)
_ONE_SIDED = ("nolde_ziegel_one_sided", "nolde_ziegel_general_one_sided")


def _mean(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    return (values * used).sum(-1) / used.sum(-1)


def _t_ratio(values: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
    used = np.ones(values.shape, bool) if used is None else used
    mean = _mean(values, used)
    variance = _mean((values - mean[..., None]) ** 2, used) / (used.sum(-1) - 1)
    return mean / np.maximum(np.sqrt(variance), 1e-300)


def _errors(own: Histories) -> tuple[np.ndarray, np.ndarray]:
    """Each loss less the ES: over the ES, and over any volatility."""
    record, gaps = own.record, own.losses - own.record["ES"]
    return gaps / record["ES"], gaps / np.asarray(record.table.get("volatility", 1))


def _sizes(own: Histories) -> dict[str, Tested]:
    """Whether losses beyond the VaR average the ES: Yan (2014, 3.6.3); McNeil and Frey (2000)."""
    (relative, scaled), hits = _errors(own), own.hits
    enough, ratio = hits.sum(1) >= _FEWEST_VIOLATIONS, _t_ratio(scaled, hits)
    enough[0] = len(np.unique((own.losses[0] - own.record["ES"])[hits[0]])) >= _FEWEST_VIOLATIONS
    # A Cauchy tail keeps the order of t ratios that the normal's would round to 0.
    both = np.where(enough, np.arctan2(1, np.abs(_t_ratio(relative, hits))), np.nan)
    above = Tested(ratio, special.ndtr(-ratio), "normal, one-sided").where(enough, _TOO_FEW)
    total = ((1 + relative) * hits).mean(1) / own.record.alpha  # Acerbi and Szekely (2014), Z₂
    return {
        "normalised_shortfall": Tested(1 + _mean(relative, hits), both, "bootstrap", _TOO_FEW),
        "mcneil_frey": above,
        "mcneil_frey_bootstrap": above._replace(note="bootstrap, one-sided"),
        "acerbi_szekely": Tested(1 - total, 1 / (1 + total), "simulated, one-sided"),
    }


def _resampled_ratios(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    blocks = np.array_split(
        range(_REPLICATIONS), 1 + _REPLICATIONS * len(values) // _RESAMPLED_AT_ONCE
    )
    centred = values - values.mean()
    return np.hstack([_t_ratio(rng.choice(centred, (len(x), len(values)))) for x in blocks])


def _share_above(simulated: np.ndarray, found: float) -> float:
    return float((1 + (simulated >= found - 1e-12).sum()) / (1 + len(simulated)))


def resampled(record: Record, outcomes: Outcomes, rng: np.random.Generator) -> Outcomes:
    """With the p-values of the three tests that have no asymptotic law here."""
    if "ES" not in record:
        return outcomes
    relative, scaled = (x[0, record.hits] for x in _errors(Histories.observed(record)))
    found = {}
    if np.isfinite(outcomes["mcneil_frey"].pvalue):
        both = np.abs(_resampled_ratios(relative, rng)), abs(float(_t_ratio(relative)))
        found["normalised_shortfall"] = _share_above(*both)
        above = _resampled_ratios(scaled, rng), float(_t_ratio(scaled))
        found["mcneil_frey_bootstrap"] = _share_above(*above)
    # Z₂ is simulated from binomial counts and gamma sizes, for lack of a law.
    sizes, counts = 1 + relative, rng.binomial(len(record.hits), record.alpha, _REPLICATIONS)
    spread = max(np.var(sizes / sizes.mean()), 1e-6) if len(sizes) > 2 else 0.05
    found["acerbi_szekely"] = _share_above(rng.gamma(counts / spread, spread), sizes.sum())
    return outcomes | {name: outcomes[name]._replace(pvalue=p) for name, p in found.items()}


def _dynamic(own: Histories) -> Tested:
    """Patton, Ziegel and Chen (2017), equations 40 and 41."""
    hits, alpha, es = own.hits, own.record.alpha, own.record["ES"]
    errors = hits * own.losses / (alpha * es) - 1
    total, rank = explained(errors[:, 1:], [np.ones(1), errors[:, :-1], es[1:]])
    # Under the null, the errors' variance follows from the violations' sizes alone.
    spread = _mean((errors + 1) ** 2, hits) / _mean(errors + 1, hits) ** 2 / alpha - 1
    return chi_square(total / spread, rank).where(hits.sum(1) >= _FEWEST_VIOLATIONS, _TOO_FEW)


def _one_sided(conditions: list[np.ndarray]) -> Tested:
    """The largest t ratio, with Hommel's (1983) p-value for them all."""
    ratios = np.sort([x.sum(1) / np.linalg.norm(x, axis=1) for x in conditions], axis=0)[::-1]
    ranks = np.arange(1, len(ratios) + 1)[:, None]
    pvalue = len(ratios) * (1 / ranks).sum() * (special.ndtr(-ratios) / ranks).min(0)
    return Tested(ratios[0], np.minimum(pvalue, 1), "normal, one-sided")


def _calibration(own: Histories) -> dict[str, Tested]:
    """Nolde and Ziegel (2017), 2.2."""
    record, alpha, ones = own.record, own.record.alpha, np.ones(own.hits.shape)
    var, es = record["VaR"], record["ES"]
    rate, size = alpha - own.hits, var - es + own.hits * own.gaps / alpha
    found = {"nolde_ziegel": chi_square(*explained(ones, [rate, size]))}
    found["nolde_ziegel_one_sided"] = _one_sided([rate, size])
    if "volatility" in record:
        scale = record["volatility"]
        combined = (rate * (es - var) / alpha + size) / scale
        found["nolde_ziegel_general"] = chi_square(*explained(ones, [combined]))
        found[_ONE_SIDED[1]] = _one_sided([rate, rate * np.abs(var), size, size / scale])
    return {n: x.where(own.hits.sum(1) >= _FEWEST_VIOLATIONS, _TOO_FEW) for n, x in found.items()}


def _cumulative_violations(own: Histories, lags: int) -> dict[str, Tested]:
    """Du and Escanciano (2017)."""
    names, alpha = ("du_escanciano", "du_escanciano_conditional"), own.record.alpha
    if "pit" not in own.record:
        return dict.fromkeys(names, not_run(own, "it needs pit="))
    every, errors = (np.maximum(alpha - x.pit, 0) / alpha - alpha / 2 for x in (own, own.apart))
    ratio = every.sum(1) / np.sqrt(every.shape[1] * alpha * (1 / 3 - alpha / 4))
    count = errors.shape[1]
    products = [(errors[:, k:] * errors[:, :-k]).sum(1) / (count - k) for k in range(1, lags + 1)]
    clustering = chi_square(count * ((products / np.mean(errors**2, 1)) ** 2).sum(0), lags)
    return {
        names[0]: Tested(ratio, 2 * special.ndtr(-np.abs(ratio)), "normal"),
        names[1]: clustering.where(
            (np.ptp(errors, 1) > 0) & (count > lags), "it needs a violation"
        ),
    }


def shortfall_tests(own: Histories, lags: int) -> dict[str, Tested]:
    found, missing = {}, not_run(own, "it needs ES")
    if "ES" in own.record:
        found = {"des": _dynamic(own.apart), **_sizes(own), **_calibration(own)}
        missing = not_run(own, "it needs volatility=")
    first, last = ({name: found.get(name, missing) for name in x} for x in (_NAMES, _ONE_SIDED))
    return first | _cumulative_violations(own, lags) | last
