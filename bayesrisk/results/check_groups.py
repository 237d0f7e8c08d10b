"""Join several results' groups for ArviZ's checks: as a mixture, or as separate series."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from bayesrisk.bayes.importance import resampled
from bayesrisk.results.result import Groups

# These have the variable ``returns``, by ``time``.
BY_DATE = ("observed_data", "log_likelihood", "posterior_predictive", "prior_predictive")


def mixture_of(datasets: Sequence[xr.Dataset], shares: np.ndarray) -> xr.Dataset:
    """Each draw is that of one member. They take turns, in proportion to their shares."""
    returns = [dataset["returns"].transpose("chain", "draw", ...) for dataset in datasets]
    chains, draws = returns[0].shape[:2]
    members = resampled(shares / shares.sum(), chains * draws)
    members = np.random.default_rng(0).permutation(members)
    mixed = np.empty((chains * draws, *returns[0].shape[2:]))
    for position, values in enumerate(returns):
        (rows,) = np.nonzero(members == position)
        pooled = np.concatenate(values.values)
        mixed[rows] = pooled[rows % len(pooled)]
    return returns[0].copy(data=mixed.reshape(returns[0].shape)).to_dataset()


def end_to_end(by_asset: Mapping[Hashable, Groups]) -> Groups:
    """The groups by date, along ``observation``: one asset's dates after another's."""

    def of_one_asset(asset: Hashable, dataset: xr.Dataset) -> xr.Dataset:
        labels = {
            "date": ("observation", dataset["time"].values),
            "of_asset": ("observation", [str(asset)] * dataset.sizes["time"]),
        }
        return dataset.drop_vars("time").rename(time="observation").assign_coords(labels)

    joined = {}
    for group in BY_DATE:
        if all(group in groups for groups in by_asset.values()):
            pieces = [of_one_asset(asset, groups[group]) for asset, groups in by_asset.items()]
            whole = xr.concat(pieces, "observation")
            joined[group] = whole.assign_coords(observation=np.arange(whole.sizes["observation"]))
    return joined
