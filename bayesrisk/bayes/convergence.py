"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

They equal those of ArviZ, whose import alone takes longer than a quick posterior. Draws are by
chain and draw.
"""

import numpy as np
from scipy import special

FEWEST_DRAWS = 4


def _halves(draws: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain of its own, so that a drift shows."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Of the ranks among all the chains. Equal draws share their mean rank."""
    _, group_of, sizes = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = sizes.cumsum() - (sizes - 1) / 2
    scores = special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))
    return scores[group_of].reshape(draws.shape)


def _variances(chains: np.ndarray) -> tuple[float, float]:
    """The mean variance within a chain, and the estimate that adds the variance between them."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _effective_size(chains: np.ndarray) -> float:
    """By Geyer's (1992) initial monotone sequence of the sums of two autocorrelations."""
    if not np.ptp(chains):
        return float(chains.size)
    length = chains.shape[1]
    spectra = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    autocovariances = np.fft.irfft((np.abs(spectra) ** 2).mean(axis=0))[:length] / length
    within, total = _variances(chains)
    autocorrelations = 1 - (within - autocovariances) / total
    autocorrelations[0] = 1.0

    most_pairs = max((length - 3) // 2, 0)
    pair_sums = autocorrelations[: 2 * most_pairs + 2].reshape(-1, 2).sum(axis=1)
    kept = min([most_pairs, *np.flatnonzero(pair_sums <= 0)[:1]])
    autocorrelation_time = 2 * np.minimum.accumulate(pair_sums[:kept]).sum() - 1
    # Half of the next pair improves the estimate for chains that alternate.
    if autocorrelations[2 * kept] > 0 or pair_sums[kept] >= 0:
        autocorrelation_time += autocorrelations[2 * kept]
    return float(chains.size / max(autocorrelation_time, 1 / np.log10(chains.size)))


def bulk_ess(draws: np.ndarray) -> float:
    return _effective_size(_normal_scores(_halves(draws)))


def tail_ess(draws: np.ndarray) -> float:
    """The lower of those for the 5% and the 95% quantile."""
    quantiles = np.quantile(draws, [0.05, 0.95])
    return min(_effective_size(_halves(draws <= quantile).astype(float)) for quantile in quantiles)


def r_hat(draws: np.ndarray) -> float:
    """The higher of those for the draws and for their distances from the median."""
    chains = _halves(draws)
    ratios = []
    for values in (chains, np.abs(chains - np.median(chains))):
        within, total = _variances(_normal_scores(values))
        ratios.append(total / within)
    return float(np.sqrt(np.max(ratios)))
