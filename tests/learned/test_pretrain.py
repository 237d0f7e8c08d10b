"""Learning from a user's own series, and the file that keeps the result."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
import plain

# Unlike any market: gains raise the volatility, and it fades within days.
TRUTH = {"mu": 0.0, "omega": 0.2, "alpha": 0.3, "gamma": -0.28, "beta": 0.64, "nu": 12.0}
DATES = pd.bdate_range("2016-01-01", periods=1000)
SERIES = {f"s{seed}": pd.Series(plain.simulated(TRUTH, 1000, seed), DATES) for seed in range(16)}
FEW = dict(list(SERIES.items())[:3])


@pytest.fixture(scope="module")
def learned():
    return br.pretrain(SERIES, classes={"s0": "first"}, seed=1)


@pytest.mark.slow
def test_weights_and_prior_beat_the_shipped_ones_on_series_of_their_own_kind(learned):
    y = plain.simulated(TRUTH, 1000, seed=99)
    truth = np.sqrt(plain.variances(y, TRUTH)[:-1])

    def error(variance):
        model = br.Model(variance, br.StudentT(12), br.Zero())
        fixed = model.fix(y, {"log_scale": 0, "leverage": 0})
        return np.log(fixed.filter()["volatility"].values / truth)[50:].std()

    assert error(br.Pretrained(learned)) < 0.6 * error(br.Pretrained())
    params = br.Model(br.GJR(), br.StudentT()).fit(y[:100], "map", priors=learned).params
    assert float(params["gamma"]) == pytest.approx(TRUTH["gamma"], abs=0.1)
    assert float(params["beta"]) == pytest.approx(TRUTH["beta"], abs=0.15)


@pytest.mark.slow
def test_units_and_executor_do_not_matter(learned):
    rescaled = pd.DataFrame(SERIES) * 10.0 ** (np.arange(len(SERIES)) - 8)
    with ThreadPoolExecutor(2) as executor:
        assert br.pretrain(rescaled, classes={"s0": "first"}, seed=1, executor=executor) == learned


@pytest.mark.slow
def test_the_ensemble_takes_it_and_its_file_keeps_it(learned, tmp_path):
    learned.save(tmp_path / "ours.json")
    assert br.load(tmp_path / "ours.json") == learned
    assert learned.sources["series"].to_dict() == {"first": 1, "all": 15}
    assert learned.last_date == DATES[-1]
    br.Ensemble(learned=learned).fit(SERIES["s0"]).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    assert fit.model == br.Ensemble(learned=learned) != br.Ensemble()
    assert fit.members["pretrained"].model.volatility.learned == learned
    with pytest.raises(br.ParameterError, match=r"br\.Pretrained\(learned\)"):
        br.Model(br.Pretrained()).fit(SERIES["s0"], "map", priors=learned)
    with pytest.raises(br.ArgumentError, match="takes no realised measure"):
        br.Model(br.Pretrained(learned)).fit(SERIES["s0"], realised=SERIES["s0"] ** 2)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (list(FEW.values()), {}, "by name"),
        ({"a": SERIES["s0"]}, {}, "at least 3 series"),
        (FEW | {"x": SERIES["s0"][:100]}, {}, "'x'.*100 returns"),
        (FEW | {"x": SERIES["s0"].where(DATES[9] != DATES)}, {}, "'x'.*missing value"),
        (FEW | {"x": 0 * SERIES["s0"]}, {}, "'x'.*constant"),
        (FEW | {"x": pd.DataFrame(FEW)}, {}, "'x'.*3 columns"),
        (
            FEW | {"x": SERIES["s0"].set_axis(pd.date_range("2000", periods=1000, freq="W"))},
            {},
            "weekly",
        ),
        (FEW, {"realised": {"y": SERIES["s0"] ** 2}}, "'y', which is none"),
        (FEW, {"executor": 4}, "executor"),
    ],
)
def test_bad_input_is_refused_before_any_training(series, options, message):
    with pytest.raises(br.BayesriskError, match=message):
        br.pretrain(series, **options)


def test_the_shipped_file_is_small_and_knows_nothing_after_2014(tmp_path):
    learned = br.Pretrained().learned
    learned.save(tmp_path / "markets.json")
    assert (tmp_path / "markets.json").stat().st_size < 40_000
    assert learned.last_date == pd.Timestamp("2014-12-31")
    assert learned.sources["series"].sum() > 150


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:5000], "cannot be read"),
        (lambda text: text.replace('"bayesrisk_learned": 1', '"bayesrisk_learned": 9'), "upgrade"),
        (lambda text: json.dumps(json.loads(text) | {"weights": {}}), "cannot be read"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, message, tmp_path):
    (tmp_path / "learned.json").write_text(change(br.Pretrained().learned.text))
    with pytest.raises(br.DataError, match=message):
        br.load(tmp_path / "learned.json")
