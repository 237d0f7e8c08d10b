import numpy as np
import pytest
from scipy import optimize, stats

import bayesrisk as br

MODEL = br.Model(br.RegimeSwitching(), br.StudentT(), br.Zero())
OMEGA, ALPHA, BETA = np.array([[0.02, 0.5], [0.04, 0.1], [0.9, 0.8]])
TRANSITION = np.array([[0.99, 0.01], [0.03, 0.97]])
PARAMS = {"omega": OMEGA, "alpha": ALPHA, "beta": BETA, "transition": TRANSITION, "nu": 9}
LAW = stats.t(9, scale=np.sqrt(7 / 9))


@pytest.fixture(scope="module")
def y():
    return MODEL.simulate(PARAMS, 1000, seed=4)["returns"].values


def plain_filter(y):
    h, p, rows = OMEGA / (1 - ALPHA - BETA), np.array([0.75, 0.25]), []
    for shock in y:
        joint = p * LAW.pdf(shock / np.sqrt(h)) / np.sqrt(h)
        rows.append((p, joint))
        h, p = OMEGA + ALPHA * shock**2 + BETA * h, joint / joint.sum() @ TRANSITION
    return *np.swapaxes(rows, 0, 1), h, p


def test_probabilities_likelihood_and_risk_are_those_of_a_plain_loop(y):
    (before, joint, h, p), given = plain_filter(y), MODEL.fix(y, PARAMS)
    found, ahead = given.filter(), np.ones(2)
    np.testing.assert_allclose(found["regime_probability"], before)
    assert given.loglik == pytest.approx(np.log(joint.sum(1)).sum())
    for date in range(999, 500, -1):  # the backward pass of Baum and Welch
        ahead = TRANSITION @ (joint[date] / before[date] * ahead) / joint[date].sum()
    np.testing.assert_allclose(
        found["smoothed_probability"][500], joint[500] * ahead / (joint[500] @ ahead)
    )
    var = optimize.brentq(lambda x: p @ LAW.cdf(-x / np.sqrt(h)) - 0.01, 0, 50)
    es = sum(w * s * LAW.expect(lambda z: z, var / s) for w, s in zip(p, np.sqrt(h), strict=True))
    for side in (1, -1):
        risk = given.risk(weights=side)
        assert (risk["VaR"], risk["ES"]) == pytest.approx((var, 100 * es), rel=1e-6)
    assert len(br.plots.regimes(given).axes[1].lines) == 1

    rng, sums, h = np.random.default_rng(0), 0.0, np.tile(h, (300_000, 1))
    state = (rng.random(len(h)) < p[1]).astype(int)
    for _ in range(5):
        shocks = np.sqrt(h[np.arange(len(h)), state]) * LAW.rvs(len(h), rng)
        sums, h = sums + shocks, OMEGA + ALPHA * shocks[:, None] ** 2 + BETA * h
        state = (rng.random(len(h)) < TRANSITION[state, 1]).astype(int)
    assert given.risk(horizon=5, seed=1)["VaR"] == pytest.approx(-np.quantile(sums, 0.01), rel=0.03)


def test_labels_cannot_switch(y):
    from bayesrisk.process.regimes import in_order

    swapped = {name: np.flip(x) for name, x in PARAMS.items()}
    process = MODEL.process_for(1)
    entries = np.array([process.space().checked_entries(x) for x in (PARAMS, swapped)])
    np.testing.assert_allclose(in_order(process, entries, y), entries[[0, 0]])


def test_what_cannot_work_is_refused(y):
    for call, words in [
        (lambda: br.RegimeSwitching(regimes=9), "at most 4"),
        (lambda: br.RegimeSwitching(br.RealisedGARCH()), "inside another"),
        (lambda: br.Model(br.RegimeSwitching(), br.NIG()), "Regimes cannot have"),
        (lambda: MODEL.fit(y, "qml"), "cannot estimate"),
        (lambda: MODEL.fix(y, PARAMS | {"transition": [[0.9, 0.2], [0.1, 0.9]]}), "add up to 1"),
    ]:
        with pytest.raises(br.BayesriskError, match=words):
            call()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesrisk.BoundaryWarning")
def test_a_fit_and_a_posterior_find_the_truth(tmp_path):
    model, params = br.Model(br.RegimeSwitching(), mean=br.Zero()), dict(list(PARAMS.items())[:4])
    y = model.simulate(params, 2000, seed=1)["returns"].values
    fit, post, truth = model.fit(y), model.sample(y, 600, seed=1), model.fix(y, params)
    assert fit.converged and 0 < fit.loglik - truth.loglik < 12
    np.testing.assert_allclose(*fit.std_errors()["transition"].values.T)
    for result in fit, post:
        result.save(tmp_path / "result.nc")
        again = br.load(tmp_path / "result.nc")
        assert abs(again.risk()["VaR"] - fit.risk()["VaR"]) < fit.risk()["VaR_sd"] / 2
        errors = again.risk_path(y[-300:])["VaR"] / truth.risk_path(y[-300:])["VaR"] - 1
        assert abs(errors).mean() < 0.08
        assert result.filter()["regime_volatility"].mean("time").diff("regime") > 0
