"""An input or option of the user's never ends in an error from somebody else's code."""

import inspect
import sqlite3
import subprocess
import sys
import warnings

import numpy as np
import pytest

import bayesrisk as br

STATIC = br.Model(br.ConstantVariance())
ODD = [object(), "text", None, -1, 1.5, [], {}, [[1, 2], [3]], {"a": "b"}]


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda y, fit: br.rolling(STATIC, y, 900, horizons=10), "no option 'horizons'"),
        (lambda y, fit: br.rolling(STATIC, y, 900, tale="gpd"), "mean 'tail'"),
        (lambda y, fit: br.rolling(STATIC, y, 900, method="bayes", draw=9), "mean 'draws'"),
        (lambda y, fit: br.rolling(br.CAViaR(0.05), y, 900, threshold=0.1), "no option"),
        (lambda y, fit: br.rolling(br.CAViaR(0.05), y, 900, x=y), "no regressors"),
        (lambda y, fit: br.compare_risk({"a": fit}, ci=0.9), "no option 'ci'"),
        (lambda y, fit: br.select_order(STATIC, y, max_iter=9), "mean 'maxiter'"),
        (lambda y, fit: br.plots.risk_path(fit, tails="gpd"), "mean 'tail'"),
        (
            lambda y, fit: br.coverage_study(STATIC, fit.params, methods={"a": {"tale": "el"}}),
            "mean 'tail'",
        ),
    ],
)
def test_a_misspelt_option_gets_a_hint(returns, call, hint):
    with pytest.raises(br.ArgumentError, match=hint):
        call(returns, STATIC.fix(returns, {"mu": 0, "sigma2": 1}))


def calls(returns, panel, folder):
    values = {"mu": 0, "sigma2": 1}
    fit, y = STATIC.fix(returns[:200], values), returns[:200]
    several = STATIC.fix(panel[:200], {"mu": np.zeros(3), "sigma2": np.eye(3)})
    history, path = br.HistoricalSimulation(100).fit(y), fit.risk_path(alpha=0.05)
    return [
        (STATIC.fit, {"y": y}),
        (STATIC.fix, {"y": y, "params": values}),
        (STATIC.simulate, {"params": values, "n": 10}),
        *((x, {}) for x in (fit.risk, fit.risk_path, fit.filter, fit.pit, fit.summary)),
        (fit.forecast, {"paths": 200}),
        (fit.save, {"path": folder / "fit.nc"}),
        (history.risk, {"alpha": 0.05}),
        (several.risk_path, {"weights": "equal"}),
        (several.covar, {"target": "a", "given": "b"}),
        (several.mes, {}),
        (br.backtest, {"y": y, "forecasts": path}),
        (br.backtest_table, {"result": br.backtest(y, path)}),
        (br.fz0_loss, {"y": y, "VaR": 2, "ES": 3, "alpha": 0.05}),
        (br.compare_forecasts, {"y": y, "forecasts": {"a": path, "b": path}}),
        (br.compare_risk, {"results": {"a": fit}}),
        (br.rolling, {"model": history.model, "y": y, "window": 150, "refit_every": 50}),
        (br.buy_and_hold, {"prices": np.exp(panel[:9])}),
        (br.load, {"path": folder / "none.nc"}),
    ]


def test_odd_arguments_give_an_answer_or_our_own_error(returns, panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bare = []
    for function, sound in calls(returns, panel, tmp_path):
        for name in set(inspect.signature(function).parameters) - {"options"}:
            for odd in ODD:
                try:
                    with warnings.catch_warnings(action="ignore"):
                        function(**sound | {name: odd})
                except (br.BayesriskError, FileNotFoundError):
                    continue
                except Exception as error:
                    bare.append(f"{function.__name__}({name}={odd!r}): {error!r:.70}")
    assert not bare, "\n".join(bare)


def test_a_checkpoint_at_home_survives_damage(returns, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))

    def run():
        model = br.HistoricalSimulation(100)
        return br.rolling(model, returns, 900, 50, alpha=0.05, checkpoint="~/x.db")

    first, file = run(), tmp_path / "x.db"
    whole = file.read_bytes()
    at = whole.index(first["VaR"].values[:4].tobytes())
    file.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    assert run().identical(first)
    with sqlite3.connect(file) as connection:
        connection.execute("UPDATE tasks SET arrays = 'text'")
    assert run().identical(first)


@pytest.mark.core
def test_the_users_jax_keeps_its_precision_and_hears_why_we_are_slow(monkeypatch):
    monkeypatch.delenv("XLA_FLAGS")
    script = """
import jax.numpy as jnp, numpy as np
before = jnp.ones(2).dtype
import bayesrisk as br
fit = br.Model(br.ConstantVariance()).fit(y := np.sin(np.arange(99.0) ** 2))
assert jnp.ones(2).dtype == before == "float32" and abs(fit.params["mu"] - y.mean()) < 1e-9
import pytensor, pytensor.tensor as pt
assert pytensor.function([x := pt.dscalar()], x + 1, mode="JAX")(1e-12) > 1
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("ten times slower") == 1
