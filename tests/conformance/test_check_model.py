"""The checks pass a user's sound model, and name what is wrong with a broken one."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from evaluation.test_protocols import Iid
from kinds import SERIES, TABLE
from scipy import stats

import bayesrisk as br
from bayesrisk.testing import check_model


class Normal:
    """A model of independent normal returns, whose results have the class that it is given."""

    def __init__(self, result_class, **abilities):
        self.result_class = result_class
        self.abilities = br.Abilities(**abilities)

    def fit(self, y):
        return self.result_class(y)


class Sound:
    converged = True

    def __init__(self, y):
        self.returns = np.asarray(y)
        self.assets = list(y.columns) if isinstance(y, pd.DataFrame) else []
        self.flags = {}

    def volatility(self, weights):
        if self.assets:
            return np.std(self.returns @ [weights[asset] for asset in self.assets])
        return np.std(self.returns * (weights or 1))

    def multiples(self, alpha):
        level = xr.DataArray(alpha, dims=["alpha"] * np.ndim(alpha))
        quantile = level.copy(data=-stats.norm.ppf(alpha))
        return xr.Dataset({"VaR": quantile, "ES": stats.norm.pdf(quantile) / level})

    def risk(self, alpha=0.01, weights=None, horizon=1):
        periods = xr.DataArray(horizon, dims=["horizon"] * np.ndim(horizon))
        return self.multiples(alpha) * self.volatility(weights) * np.sqrt(periods)

    def risk_path(self, y, alpha=0.01, weights=None):
        return self.risk(alpha, weights).expand_dims(time=y.index)


class LooksAhead(Sound):
    def risk_path(self, y, alpha=0.01, weights=None):
        return super().risk_path(y, alpha, weights) * np.std(np.asarray(y))


class SeesItsOwnDate(Sound):
    def risk_path(self, y, alpha=0.01, weights=None):
        growth = xr.DataArray(1 + np.abs(np.asarray(y)), dims="time")
        return super().risk_path(y, alpha, weights) * growth


class IgnoresUnits(Sound):
    def volatility(self, weights):
        return max(super().volatility(weights), 0.05)


class HasEsBelowVar(Sound):
    def multiples(self, alpha):
        return super().multiples(alpha).rename(VaR="ES", ES="VaR")


class GivesNegativeLosses(Sound):
    def multiples(self, alpha):
        return -super().multiples(alpha)


class IgnoresAlpha(Sound):
    def multiples(self, alpha):
        return super().multiples(np.full_like(alpha, 0.01))


class IgnoresTheSize(Sound):
    def volatility(self, weights):
        return super().volatility(None)


class MatchesAssetsByPosition(Sound):
    def volatility(self, weights):
        return np.std(self.returns @ list(weights.values()))


class LosesAContribution(Sound):
    def contributions(self, alpha, weights):
        shares = xr.DataArray([0.5, 0.4, 0], {"asset": self.assets})
        return self.risk(alpha, weights) * shares


class HasBoundsAboveItsFigure(Sound):
    def multiples(self, alpha):
        multiples = super().multiples(alpha)
        return multiples.assign(VaR_lower=1.1 * multiples["VaR"])


class IsRandom(Sound):
    def __init__(self, y):
        super().__init__(np.asarray(y) * np.random.default_rng().uniform(1, 2))


class IsChangedByUpdates(Sound):
    def update(self, y):
        self.returns = np.append(self.returns, y)
        return self


class CannotBePickled(Sound):
    def __init__(self, y):
        super().__init__(y)
        self.transform = lambda returns: returns


class CrashesOnPaths(Sound):
    def risk_path(self, y, alpha=0.01, weights=None):
        raise KeyError("no such date")


class RefusesHorizons(Sound):
    refusal = "This model forecasts one period. Use a br.Model."

    def risk(self, alpha=0.01, weights=None, horizon=1):
        if horizon != 1:
            raise br.ArgumentError(self.refusal)
        return super().risk(alpha, weights)


class RefusesWithoutAdvice(RefusesHorizons):
    refusal = "Not possible."


class Warns(Sound):
    def __init__(self, y):
        super().__init__(y)
        warnings.warn("The sample is short.", br.DataWarning, stacklevel=1)


def failures_of(model, y, checks=None, **options):
    """Run the checks, which must fail, and return the reason under each check's name."""
    with pytest.raises(AssertionError) as raised:
        check_model(model, y, checks=checks, **options)
    return dict(re.findall(r"^- ([\w-]+): (.*)$", str(raised.value), re.MULTILINE))


def test_a_bare_model_passes_with_what_it_offers():
    outcomes = check_model(Iid(), SERIES)["outcome"]
    assert set(outcomes[["risk", "levels", "paths", "units", "rolling", "plots"]]) == {"passes"}
    assert set(outcomes[["horizons", "shorts", "money", "saving", "report"]]) == {"not offered"}
    assert set(outcomes[["contributions", "asset-order", "draws"]]) == {"not applicable"}


def test_a_complete_model_must_offer_everything():
    assert failures_of(Iid(), SERIES, ["risk", "horizons", "money"], complete=True) == {
        "horizons": "not offered: risk has no argument horizon.",
        "money": "not offered: the result has no method position_risk.",
    }


def test_the_model_that_the_broken_ones_derive_from_passes():
    assert check_model(Normal(Sound), SERIES).loc["horizons", "outcome"] == "passes"
    checks = ["portfolios", "shorts", "asset-order", "backtest"]
    assert set(check_model(Normal(Sound), TABLE, checks=checks)["outcome"]) == {"passes"}


@pytest.mark.parametrize(
    ("result_class", "y", "check", "reason"),
    [
        (LooksAhead, SERIES, "look-ahead", "risk_path looks ahead"),
        (SeesItsOwnDate, SERIES, "look-ahead", "risk_path looks ahead"),
        (IgnoresUnits, SERIES, "units", "do not give figures times 0.01"),
        (IgnoresUnits, SERIES / 100, "units", "do not give figures times 100"),
        (HasEsBelowVar, SERIES, "risk", "ES of risk is below VaR"),
        (GivesNegativeLosses, SERIES, "risk", "VaR of risk is not positive"),
        (HasBoundsAboveItsFigure, SERIES, "risk", "below its lower bound"),
        (IgnoresAlpha, SERIES, "levels", "does not fall as alpha rises"),
        (IgnoresTheSize, SERIES, "shorts", "twice the risk"),
        (MatchesAssetsByPosition, TABLE, "asset-order", "the order of the assets matters"),
        (LosesAContribution, TABLE, "contributions", "do not add up"),
        (IsRandom, SERIES, "seed", "the same seed gives another answer"),
        (IsChangedByUpdates, SERIES, "unchanged", "asking has changed"),
        (CannotBePickled, SERIES, "pickling", "lambda"),
        (CrashesOnPaths, SERIES, "paths", "KeyError: 'no such date' [in risk_path(y, 0.05)]"),
        (RefusesHorizons, SERIES, "horizons", "abilities do not declare"),
    ],
)
def test_a_broken_model_is_caught_and_named(result_class, y, check, reason):
    assert reason in failures_of(Normal(result_class), y, check)[check]


def test_one_error_lists_every_failure_and_nothing_else():
    failures = failures_of(Normal(SeesItsOwnDate), SERIES)
    assert list(failures) == ["paths", "look-ahead", "rolling"]
    assert "rolling looks ahead" in failures["rolling"]


def test_a_refusal_must_be_declared_and_say_what_to_use():
    table = check_model(Normal(RefusesHorizons, horizons=False), SERIES, checks="horizons")
    assert table["outcome"].to_dict() == {"horizons": "refuses"}
    curt = failures_of(Normal(RefusesWithoutAdvice, horizons=False), SERIES, "horizons")
    assert "does not say what to use" in curt["horizons"]


def test_an_answer_to_what_is_declared_impossible_fails():
    model = Normal(Sound, horizons=False, shorts=False, level=0.05)
    failures = failures_of(model, SERIES, ["levels", "horizons", "shorts"])
    assert "although abilities.level" in failures["levels"]
    assert "although abilities.horizons" in failures["horizons"]
    assert "although abilities.shorts" in failures["shorts"]


def test_a_model_that_cannot_be_estimated_fails():
    with pytest.raises(AssertionError, match=r"cannot be checked.*TypeError"):
        check_model(Normal(None), SERIES)


def test_the_packages_warnings_are_no_failures():
    check_model(Normal(Warns), SERIES, checks=["risk", "units"])


@pytest.mark.parametrize("y", [SERIES.to_numpy(), SERIES.to_xarray(), TABLE.to_numpy()])
def test_returns_can_be_arrays(y):
    table = check_model(Normal(Sound), y, checks=["risk", "paths"])
    assert isinstance(table, pd.DataFrame)
    assert set(table["outcome"]) == {"passes"}


def test_bad_arguments_are_refused():
    with pytest.raises(br.ArgumentError, match="choose from 'protocols'"):
        check_model(Iid(), SERIES, checks=["level"])
    with pytest.raises(br.ArgumentError, match="checks is empty"):
        check_model(Iid(), SERIES, checks=[])
    with pytest.raises(br.ArgumentError, match="cannot be sampled"):
        check_model(Iid(), SERIES, "bayes")
    with pytest.raises(br.DataError, match="at least 120 finite returns"):
        check_model(Iid(), SERIES[:50])


def test_the_checks_do_not_need_pytest():
    script = "import sys, bayesrisk as br; br.testing.check_model; print('pytest' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
