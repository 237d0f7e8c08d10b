"""A likelihood in stages is the likelihood of one program, and serves every length."""

import numpy as np
import pymc as pm
import pytest

import bayesrisk as br
from bayesrisk import engine
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.engine import compiler
from bayesrisk.estimation.objective import Objective
from bayesrisk.estimation.staged import Job, staged_points
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.stages import has_stages, pointwise_by_row, terms_in_blocks
from bayesrisk.risk.scenarios import Scenarios

Y = br.datasets.ecb_returns("USD")[:"2024"]
MODELS = {
    "gjr": br.Model(br.GJR(), br.SkewT()),
    "held": br.Model(br.TGARCH(alpha=0.12, gamma=0.06, beta=0.84), br.SkewT(), br.Zero()),
    "held-shape": br.Model(br.GARCH(), br.StudentT(nu=7)),
    "normal": br.Model(br.NAGARCH()),
    "beta-t": br.Model(br.BetaTEGARCH(), br.SkewT(), br.Constant(mu=0.01)),
    "component": br.Model(br.ComponentGARCH(), br.StudentT()),
    "shape-only": br.Model(br.GARCH(omega=0.01, alpha=0.05, beta=0.9), br.SkewT(), br.Zero()),
}


@pytest.mark.parametrize(
    "name", [x if x in ("gjr", "held") else pytest.param(x, marks=pytest.mark.slow) for x in MODELS]
)
def test_the_stages_give_the_terms_and_derivatives_of_one_program(name):
    model = MODELS[name]
    returns, process = model.read_sample(Y[-1300:])
    rows, scale = returns.rows, process.scale_of(returns.rows)
    prior = JointPrior(process, {"nu": pm.Gamma.dist(2, 0.1)}) if name == "held" else None
    objective = Objective(process, prior.space if prior else process.space(), prior)
    start = objective.space.starts(scale)[0]
    assert has_stages(process)

    whole = objective.at(start, scale, padded_sample(rows))
    _, staged = staged_points(objective, [Job(start, scale, rows[:500]), Job(start, scale, rows)])
    np.testing.assert_allclose(staged.terms[:1300], whole.terms[:1300], 1e-11, 1e-13)
    np.testing.assert_allclose(staged.scores[:1300], whole.scores[:1300], 1e-9, 1e-10)
    for field in ("value", "slope", "hessian", "entries", "jacobian"):
        np.testing.assert_allclose(getattr(staged, field), getattr(whole, field), 1e-9, 1e-8)

    params = objective.space.params(whole.entries[None])
    alone = engine.batched(Process.pointwise, process)(params, padded_sample(rows))[:, :1300]
    np.testing.assert_allclose(pointwise_by_row(process, params, rows), alone, 1e-11, 1e-13)


def test_another_length_compiles_nothing_for_the_default_ensemble(monkeypatch):
    br.Ensemble().fit(Y[-2500:]).risk()
    monkeypatch.setattr(compiler, "keeps_loops_whole", lambda: pytest.fail("It compiles or loads."))
    for length in (700, 1700, 5000):
        assert br.Ensemble().fit(Y[-length:]).risk().attrs["flags"] == ""


def test_blocks_give_the_joint_likelihood_of_returns_and_a_measure():
    y = Y[-700:]
    measure = (y**2).rolling(3, min_periods=1).mean().mask(np.arange(700) % 50 == 7) + 0.01
    model = br.Model(br.RealisedGJR(tracking=0.01), br.SkewT(), br.Zero())
    returns, process = model.read_sample(y, realised=measure)
    space = process.space()
    values = space.params(space.first_entries(process.scale_of(returns.rows)))
    fixed = model.fix(y, values, realised=measure)
    rows = {name: value[None] for name, value in values.items()}
    for jointly, loglik in ((True, fixed.loglik), (False, fixed.returns_loglik)):
        total = sum(x.sum() for x in terms_in_blocks(process, rows, returns.rows, jointly))
        assert total == pytest.approx(loglik, rel=1e-11)


def test_copies_of_a_draw_are_filtered_once_and_keep_their_places():
    returns, process = MODELS["gjr"].read_sample(Y[-300:])
    space = process.space()
    entries = (
        space.first_entries(process.scale_of(returns.rows)) * np.linspace(0.9, 1, 100)[:, None]
    )
    rows = np.repeat(np.arange(100), np.arange(100) % 7)
    each, copies = (
        Scenarios(process, space.params(x), returns.rows).moments(returns.rows).volatility
        for x in (entries, entries[rows])
    )
    np.testing.assert_allclose(copies, each[rows], 1e-13)


LEARNED = {
    "gjr": MODELS["gjr"],
    "held-at-a-bound": br.Model(br.GJR(alpha=0), br.SkewT(), br.Zero()),
    "pretrained": br.Model(br.Pretrained(), br.SkewT(), br.Zero()),
}


@pytest.mark.parametrize(
    "name", [x if x == "gjr" else pytest.param(x, marks=pytest.mark.slow) for x in LEARNED]
)
def test_a_learned_prior_in_its_own_stage_has_the_derivatives_of_one_program(name):
    returns, process = LEARNED[name].read_sample(Y[-1300:])
    rows, scale = returns.rows, process.scale_of(returns.rows)
    prior = JointPrior(process, "markets", for_mode=True)
    objective = Objective(process, prior.space, prior)
    start = objective.space.starts(scale)[0]
    derivatives = engine.differentiated(Objective.of_coordinates, objective)
    terms, scores, hessian, *_ = derivatives(start, scale, padded_sample(rows))

    (staged,) = staged_points(objective, [Job(start, scale, rows)])
    assert staged.terms[-1] == pytest.approx(terms[-1], rel=1e-11)
    np.testing.assert_allclose(staged.slope, scores.sum(0), 1e-9, 1e-8, equal_nan=False)
    np.testing.assert_allclose(staged.hessian, hessian, 1e-9, 1e-8, equal_nan=False)
