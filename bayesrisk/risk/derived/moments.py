"""Conditional moments and probabilities, for a law that has no closed form of them."""

import numpy as np

from bayesrisk.risk.derived.simulated import reference_paths
from bayesrisk.risk.laws.base import ConditionalMoments, PredictiveLaw, TermStructure


def simulated_moments(law: PredictiveLaw) -> ConditionalMoments:
    question = law.question
    means, covariances = [], []
    for weights, paths in zip(question.weights, reference_paths(law), strict=True):
        returns = paths.returns[:, 0]
        if not question.is_by_asset:
            returns = returns @ weights[:, None]
        means.append(returns.mean(axis=0))
        covariances.append(np.atleast_2d(np.cov(returns.T)))
    covariance = np.array(covariances)
    variance = covariance.diagonal(axis1=1, axis2=2)
    is_several = variance.shape[1] > 1
    return ConditionalMoments(np.array(means), variance, covariance if is_several else None)


def simulated_term_structure(law: PredictiveLaw) -> TermStructure:
    returns = next(reference_paths(law)).returns @ law.question.weights[0]
    summed = returns.cumsum(axis=1)
    return TermStructure(returns.mean(axis=0), returns.var(axis=0), summed.var(axis=0))


def simulated_pit(law: PredictiveLaw) -> np.ndarray:
    """The share of the paths below each date's return. It stays strictly between 0 and 1."""
    question = law.question
    realised = question.portfolio_returns
    shares = []
    for date, paths in enumerate(reference_paths(law)):
        returns = paths.returns[:, 0] @ question.weights[date]
        shares.append(((returns < realised[date]).sum() + 0.5) / (len(returns) + 1))
    return np.array(shares)
