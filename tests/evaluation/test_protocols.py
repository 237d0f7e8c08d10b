"""A forecaster that knows nothing of the package goes through all of its evaluation."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrisk as br
from bayesrisk.protocols import Fittable, Forecaster


class Iid:
    """Independent normal returns with mean 0, and the exact interval of their variance."""

    def fit(self, y):
        return IidFit(np.mean(np.asarray(y) ** 2), len(y))


class IidFit:
    converged = True

    def __init__(self, variance, count):
        self.variance, self.count, self.flags = variance, count, {}

    def risk(self, alpha=0.01, ci_prob=0.95):
        level = xr.DataArray(alpha, dims=["alpha"] * np.ndim(alpha))
        z = level.copy(data=-stats.norm.ppf(alpha))
        multiples = {"VaR": z, "ES": stats.norm.pdf(z) / level}
        upper, lower = self.count / np.array(stats.chi2.interval(ci_prob, self.count))
        return xr.Dataset(
            {
                name + end: multiple * np.sqrt(self.variance * factor)
                for name, multiple in multiples.items()
                for end, factor in {"": 1, "_lower": lower, "_upper": upper}.items()
            }
        )

    def risk_path(self, y, alpha=0.01, ci_prob=0.95):
        return self.risk(alpha, ci_prob).expand_dims(time=y.index)


STATIC = br.Model(br.ConstantVariance(), mean=br.Zero())


def test_ours_and_theirs_meet_the_protocols(model, fit, returns):
    history = br.HistoricalSimulation()
    assert all(isinstance(x, Fittable) for x in (model, br.CAViaR(0.05), history, Iid()))
    assert all(isinstance(x, Forecaster) for x in (fit, history.fit(returns), Iid().fit(returns)))


def test_it_is_rolled_backtested_and_compared(returns):
    theirs, ours = (br.rolling(x, returns, 500, 50, alpha=[0.01, 0.05]) for x in (Iid(), STATIC))
    xr.testing.assert_allclose(theirs[["VaR", "ES"]], ours[["VaR", "ES"]])
    assert br.backtest(returns, theirs)["violations"].equals(
        br.backtest(returns, ours)["violations"]
    )
    table = br.compare_forecasts(returns, {"a": theirs, "b": ours}, alpha=0.05, replications=19)
    assert table["mean_loss"][0] == pytest.approx(table["mean_loss"][1])
    both = br.compare_risk({"a": Iid().fit(returns), "b": Iid().fit(2 * returns)})
    assert both["VaR"][1] == pytest.approx(2 * both["VaR"][0])
    assert br.plots.risk_path(Iid().fit(returns), returns).axes
    with pytest.raises(br.ArgumentError, match="no option 'tail'"):
        br.rolling(Iid(), returns, 500, 50, tail="gpd")


def test_its_exact_interval_covers_in_a_study():
    study = br.coverage_study(Iid(), {"sigma2": 2}, 60, 150, "ml", 1, truth=STATIC, ci_prob=0.8)
    assert study["VaR_coverage"].item() == pytest.approx(0.8, abs=0.08)
    assert study["failed"].item() == 0
