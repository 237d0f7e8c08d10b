"""The error of an estimate whose mean comes from the normal likelihood."""

from dataclasses import replace

import numpy as np

from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.inference.curvature import inverse


def with_the_pilots_error(estimate: Estimate, pilot: Estimate, jacobian: np.ndarray) -> Estimate:
    """The mean has the error of the normal fit, and moves the variance's parameters with it.

    The criterion treats the two steps apart, so its own curvature misses both effects. The family's
    likelihood is too rough in the mean to give that move, so it is taken from the normal one.
    `jacobian` is that of the entries by the coordinates.
    """
    assert estimate.in_box is not None and pilot.in_box is not None
    process = estimate.process
    mean, variance = (
        estimate.space.positions(process.names_in(part))
        for part in (process.mean, process.volatility)
    )
    pilots_mean, pilots_variance = (
        pilot.space.positions(process.names_in(part)) for part in (process.mean, process.volatility)
    )
    own, normal = estimate.in_box, pilot.in_box
    is_moving = own.influence[:, variance].any(0) & normal.influence[:, pilots_variance].any(0)
    moving = pilots_variance[is_moving].tolist()
    response = -inverse(normal.curvature, moving) @ normal.curvature[:, pilots_mean]
    # By coordinate: its move with each coordinate of the mean.
    moves = np.zeros((len(estimate.entries), len(mean)))
    moves[variance], moves[mean] = response[pilots_variance], np.eye(len(mean))

    influence = own.influence.copy()
    influence[:, mean] = 0
    influence += normal.influence[:, pilots_mean] @ moves.T
    entry_moves = jacobian @ moves @ np.linalg.pinv(jacobian[np.ix_(mean, mean)])
    covariances = {}
    for kind, covariance in estimate.covariances.items():
        others = covariance.copy()
        others[mean], others[:, mean] = 0, 0
        of_the_mean = pilot.covariances[kind][np.ix_(pilots_mean, pilots_mean)]
        covariances[kind] = others + entry_moves @ of_the_mean @ entry_moves.T
    return replace(
        estimate,
        influence=influence @ jacobian.T,
        covariances=covariances,
        in_box=own._replace(influence=influence),
    )
