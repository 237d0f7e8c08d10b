"""The moments of a mixture: the mean of its members' moments, and the spread of their means."""

import numpy as np

from bayesrisk.risk.laws.base import ConditionalMoments, TermStructure


def _mean(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Both go by member and date. One share serves every date, and any further axis."""
    return (values.T * shares.T).T.sum(axis=0)


def _mixed_variance(means: np.ndarray, variances: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return _mean(variances + (means - _mean(means, shares)) ** 2, shares)


def _mixed_correlation(members: list[ConditionalMoments], shares: np.ndarray) -> np.ndarray | None:
    """Of the mixture of those members that have covariances; None if none with a share has."""
    has_covariance = np.array([member.covariance is not None for member in members])
    shares = shares[has_covariance]
    if not shares.any():
        return None
    able = [member for member in members if member.covariance is not None]
    means = np.array([member.mean for member in able])
    deviations = means - np.tensordot(shares / shares.sum(), means, 1)
    covariance = sum(
        share * (member.covariance + deviation[:, None] * deviation[:, :, None])
        for share, member, deviation in zip(shares, able, deviations, strict=True)
    )
    volatility = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)) + 1e-150  # cash has none
    return covariance / volatility[:, None] / volatility[:, :, None]


def mixed_moments(members: list[ConditionalMoments], shares: np.ndarray) -> ConditionalMoments:
    """Every member counts in the means and variances, and those that can in the correlations."""
    means = np.array([member.mean for member in members])
    variance = _mixed_variance(means, np.array([member.variance for member in members]), shares)
    covariance = correlation = _mixed_correlation(members, shares[:, 0])
    if correlation is not None:
        covariance = correlation * np.sqrt(variance[:, None] * variance[:, :, None])
    return ConditionalMoments(_mean(means, shares), variance, covariance)


def mixed_term_structure(members: list[TermStructure], shares: np.ndarray) -> TermStructure:
    """One member holds for the whole horizon, so the doubt about their means adds up over it."""
    means, variances, cumulative_variances = np.swapaxes(members, 0, 1)
    return TermStructure(
        _mean(means, shares),
        _mixed_variance(means, variances, shares),
        _mixed_variance(means.cumsum(axis=1), cumulative_variances, shares),
    )
