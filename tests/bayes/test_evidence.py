"""The marginal likelihood, against quadrature and against a tempered sampler in plain NumPy."""

from itertools import pairwise

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayesrisk as br
import plain

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
Y = plain.simulated(plain.GJR_T, 300, seed=2)


def evidence(model, priors=None):
    answer = model.sample(Y, priors=priors, seed=1, method="laplace").log_evidence(seed=1)
    return float(answer["log_evidence"]), float(answer["log_evidence_mc_error"])


def log_likelihoods(mu=0.0, omega=0.05, alpha=0.1, gamma=0.0, beta=0.0, nu=np.inf):
    """Of a GJR-t, for arrays of parameters."""
    level = Y.var() + (Y.mean() - mu) ** 2
    variance, total = omega + (alpha + gamma / 2 + beta) * level, 0.0
    for value in Y:
        shock = value - mu
        if np.ndim(nu):
            constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2)
            kernel = (nu + 1) / 2 * np.log1p(shock**2 / variance / (nu - 2))
            total += constant - np.log(np.pi * (nu - 2) * variance) / 2 - kernel
        else:
            total += -(np.log(2 * np.pi * variance) + shock**2 / variance) / 2
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
    return total


def test_one_parameter_has_the_conjugate_evidence():
    model = br.Model(br.ConstantVariance(), mean=br.Zero())
    exact = stats.multivariate_t(shape=np.eye(len(Y)) * 2 / 3, df=6).logpdf(Y)
    value, error = evidence(model, {"sigma2": pm.InverseGamma.dist(3, 2)})
    assert abs(value - exact) < min(4 * error, 0.02)


def test_two_parameters_under_the_restriction_have_the_evidence_of_quadrature():
    alpha, share = np.meshgrid(*[(np.arange(600) + 0.5) / 600] * 2)
    beta = (1 - alpha) * share
    weights = stats.halfnorm.pdf(alpha) * stats.halfnorm.pdf(beta) * (1 - alpha)
    exact = special.logsumexp(log_likelihoods(alpha=alpha, beta=beta), b=weights / weights.sum())
    value, error = evidence(br.Model(br.GARCH(omega=0.05), mean=br.Zero()))
    assert abs(value - exact) < min(4 * error, 0.03)


def tempered_evidence(rng, count=1500):
    """Sequential Monte Carlo from the prior to the posterior (Del Moral, Doucet and Jasra 2006)."""
    laws = [
        stats.norm(0, 0.1),
        stats.lognorm(1, scale=0.05),
        stats.halfnorm(scale=0.2),
        stats.norm(0, 0.2),
        stats.beta(8, 2),
        stats.gamma(2, scale=10),
    ]

    def log_prior(points):
        _, _, alpha, gamma, beta, nu = points.T
        is_admissible = (alpha + gamma > 0) & (alpha + gamma / 2 + beta < 1) & (nu > 2)
        terms = sum(law.logpdf(values) for law, values in zip(laws, points.T, strict=True))
        return np.where(is_admissible, terms, -np.inf)

    points = np.column_stack([law.rvs(20 * count, rng) for law in laws])
    points = points[np.isfinite(log_prior(points))][:count]
    terms, total, powers = log_likelihoods(*points.T), 0.0, np.linspace(0, 1, 25) ** 3
    for before, power in pairwise(powers):
        total += special.logsumexp((power - before) * terms) - np.log(count)
        rows = rng.choice(count, count, p=special.softmax((power - before) * terms))
        points, terms = points[rows], terms[rows]
        for _ in range(4):
            steps = rng.multivariate_normal(np.zeros(6), 0.25 * np.cov(points.T), count)
            with np.errstate(all="ignore"):
                trial = log_likelihoods(*(points + steps).T)
                gain = power * (trial - terms) + log_prior(points + steps) - log_prior(points)
            moves = np.log(rng.random(count)) < gain
            points[moves], terms[moves] = (points + steps)[moves], trial[moves]
    return total


@pytest.mark.slow
def test_a_gjr_t_has_the_evidence_of_an_independent_sampler():
    priors = {
        "mu": pm.Normal.dist(0, 0.1),
        "omega": pm.LogNormal.dist(np.log(0.05), 1),
        "alpha": pm.HalfNormal.dist(0.2),
        "gamma": pm.Normal.dist(0, 0.2),
        "beta": pm.Beta.dist(8, 2),
        "nu": pm.Gamma.dist(2, 0.1),
    }
    runs = [tempered_evidence(np.random.default_rng(seed)) for seed in range(5)]
    value, error = evidence(br.Model(br.GJR(), br.StudentT()), priors)
    assert error < 0.03
    assert abs(value - np.mean(runs)) < 3 * np.hypot(error, stats.sem(runs))


@pytest.mark.slow
def test_the_error_is_the_spread_over_seeds_under_a_learned_prior(model):
    post = model.sample(Y, priors="markets", seed=1, method="laplace")
    answers = [post.log_evidence(seed=seed, draws=2000) for seed in range(20)]
    spread = np.std([answer["log_evidence"] for answer in answers])
    assert 0.5 < spread / np.mean([x["log_evidence_mc_error"] for x in answers]) < 1.6


def test_models_stand_side_by_side_with_nan_where_a_measure_does_not_apply(fit, posterior, returns):
    results = {"ML": fit, "Bayes": posterior, "history": br.HistoricalSimulation().fit(returns)}
    table = br.compare_models(results).to_pandas()
    assert table.loc["ML", ["loglik", "aic", "bic"]].tolist() == [fit.loglik, fit.aic, fit.bic]
    assert table.notna().sum(axis=1).tolist() == [3, 4, 0]
    # These agree in large samples (Stone 1977), and the evidence pays more for each parameter.
    assert table.loc["Bayes", "elpd"] == pytest.approx(-fit.aic / 2, abs=2)
    assert table.loc["Bayes", "log_evidence"] == pytest.approx(-fit.bic / 2, abs=6)
    with pytest.raises(br.DataError, match="different returns"):
        br.compare_models({"a": fit, "b": br.HistoricalSimulation().fit(returns[1:])})


def test_an_improper_prior_has_no_evidence():
    model = br.Model(br.ConstantVariance(), mean=br.Zero())
    with pytest.raises(br.ArgumentError, match="improper"):
        evidence(model, {"sigma2": pm.HalfFlat.dist()})
