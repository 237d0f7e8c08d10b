"""Check that chains can be trusted."""

import numpy as np
import pandas as pd

from bayesrisk.bayes.convergence import FEWEST_DRAWS, bulk_ess, r_hat, tail_ess
from bayesrisk.bayes.sampling import Draws

# The first two limits are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
_HIGHEST_R_HAT = 1.01
_LEAST_ESS_PER_CHAIN = 100
_HIGHEST_DIVERGENT_SHARE = 0.005


def chain_table(entries: np.ndarray, labels: list[str]) -> pd.DataFrame:
    """Tabulate the effective sample sizes and R-hat of each entry."""
    if len(entries) == 1:
        # R-hat needs two chains, so the halves of a single one stand in for them.
        half = entries.shape[1] // 2
        entries = entries[0, : 2 * half].reshape(2, half, -1)
    statistics = {"ess_bulk": bulk_ess, "ess_tail": tail_ess, "r_hat": r_hat}
    table = np.full((len(labels), len(statistics)), np.nan)
    for row, draws in zip(table, np.moveaxis(entries, -1, 0), strict=True):
        if draws.shape[1] >= FEWEST_DRAWS and not np.isnan(draws).any():
            with np.errstate(all="ignore"):
                row[:] = [statistic(draws) for statistic in statistics.values()]
    return pd.DataFrame(table, labels, list(statistics))


def chain_flags(draws: Draws, table: pd.DataFrame) -> dict[str, str]:
    """Return a flag and its message for each check that the chains fail."""
    flags = {}
    diverging = draws.statistics["diverging"]

    r_hats = table["r_hat"].fillna(np.inf)
    if r_hats.max() > _HIGHEST_R_HAT:
        flags["r_hat"] = (
            f"The chains disagree: R-hat of {r_hats.idxmax()} is {r_hats.max():.3f}, above "
            f"{_HIGHEST_R_HAT}. Take more draws; if that does not help, the posterior may have "
            "several peaks."
        )

    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    chains = len(diverging)
    least_ess = _LEAST_ESS_PER_CHAIN * min(chains, 4)
    if ess.min() < least_ess:
        flags["ess"] = (
            f"The effective sample size (ESS) of {ess.idxmin()} is {ess.min():.0f}, below "
            f"{least_ess}, so intervals are noisy. Take more draws."
        )

    if diverging.mean() > _HIGHEST_DIVERGENT_SHARE:
        flags["divergences"] = (
            f"{diverging.sum()} of {diverging.size} draws ended in a divergence, so part of the "
            "posterior may be missing. Raise target_accept, or use tighter priors."
        )
    return flags
