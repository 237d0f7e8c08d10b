"""Plain loops for the models of several assets."""

import numpy as np
import pandas as pd
from scipy import stats

import plain

CORR = np.array([[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])
MU = np.array([0.03, 0.0, -0.02])
MARGINS = {
    "omega": np.array([0.05, 0.2, 0.02]),
    "alpha": np.array([0.1, 0.08, 0.12]),
    "beta": np.array([0.85, 0.87, 0.8]),
}
DCC = {"mu": MU, **MARGINS, "corr": CORR, "dcc_a": 0.05, "dcc_b": 0.9}


def unit_diagonal(matrix):
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


def dcc_step(h, q, e, p, corrected=False):
    a, b, g = (p.get(f"dcc_{name}", 0.0) for name in "abg")
    x = e / np.sqrt(h) * (np.sqrt(np.diag(q)) if corrected else 1)
    losses = np.minimum(x, 0)
    q = (1 - a - b - g / 2) * p["corr"] + a * np.outer(x, x) + g * np.outer(losses, losses) + b * q
    own = (p["alpha"] + p.get("gamma", 0) * (e < 0)) * e**2
    return p["omega"] + own + np.dot(p.get("spillover", 0), e**2) + p["beta"] * h, q


def dcc(shocks, p, corrected=False):
    level = (shocks**2).mean(0)
    h = p["omega"] + (p["alpha"] + p.get("gamma", 0) / 2 + p["beta"]) * level
    h, q, path = h + np.dot(p.get("spillover", 0), level), p["corr"], []
    for e in shocks:
        path.append(unit_diagonal(q) * np.sqrt(np.outer(h, h)))
        h, q = dcc_step(h, q, e, p, corrected)
    return np.array(path)


def bekk(shocks, p):
    a, b = (np.asarray(p[name]) for name in ("bekk_a", "bekk_b"))
    if a.ndim < 2:
        a, b = (np.diag(x if x.ndim else np.full(3, np.sqrt(x))) for x in (a, b))
    news = covariance = shocks.T @ shocks / len(shocks)
    path = []
    for e in shocks:
        covariance = p["omega"] + a.T @ news @ a + b.T @ covariance @ b
        path.append(covariance)
        news = np.outer(e, e)
    return np.array(path)


def ewma(shocks, p):
    path = [shocks.T @ shocks / len(shocks)]
    for e in shocks[:-1]:
        path.append(p["decay"] * path[-1] + (1 - p["decay"]) * np.outer(e, e))
    return np.array(path)


def market(shocks, p):
    own = plain.variances(shocks[:, 0], {name: p[name] for name in MARGINS})[:-1]
    exposures = np.append(1, p["loadings"])
    return np.multiply.outer(own, np.outer(exposures, exposures)) + np.pad(
        p["residual_cov"], (1, 0)
    )


def factor(shocks, p):
    """With the textbook Kalman gain."""
    c, a, b = p["loadings"], p["factor_alpha"], p["factor_beta"]
    weights = c / (shocks**2).mean(0)
    left = shocks - np.outer(shocks @ weights / (1 + weights @ c), c)
    common, specific, path = 1.0, p["omega"] + (p["alpha"] + p["beta"]) * (left**2).mean(0), []
    for e in shocks:
        path.append(common * np.outer(c, c) + np.diag(specific))
        gain = common * np.linalg.solve(path[-1], c)
        f, error = gain @ e, common * (1 - gain @ c)
        common = 1 - a - b + a * ((f - p["factor_shift"]) ** 2 + error) + b * common
        own = (e - c * f - p["shift"]) ** 2 + c**2 * error
        specific = p["omega"] + p["alpha"] * own + p["beta"] * specific
    return np.array(path)


def t_loglik(shocks, covariances, nu):
    laws = (stats.multivariate_t(shape=cov * (nu - 2) / nu, df=nu) for cov in covariances)
    return sum(law.logpdf(e) for law, e in zip(laws, shocks, strict=True))


def simulated_panel(n, seed, nu=8.0):
    rng, h, q, rows = np.random.default_rng(seed), np.ones(3), CORR, []
    for _ in range(n + 100):
        z = rng.standard_normal(3) * np.sqrt((nu - 2) / rng.chisquare(nu))
        rows.append(np.sqrt(h) * (np.linalg.cholesky(unit_diagonal(q)) @ z))
        h, q = dcc_step(h, q, rows[-1], DCC)
    return pd.DataFrame(MU + rows[100:], pd.bdate_range("2019-01-01", periods=n), list("abc"))
