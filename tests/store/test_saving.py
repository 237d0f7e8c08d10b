import datetime as dt
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from hypothesis import given
from hypothesis import strategies as st

import bayesrisk as br
from bayesrisk.bayes.compat import az
from saved.make import figures

STATIC = br.Model(br.ConstantVariance())


def again(result, tmp_path):
    result.save(tmp_path / "result.nc")
    return br.load(tmp_path / "result.nc")


@pytest.mark.parametrize(
    "file",
    sorted(Path(__file__).parents[1].glob("saved/*/*.nc")),
    ids=lambda x: f"{x.parent.name}/{x.stem}",
)
def test_files_of_every_release_still_open(file):
    known = json.loads(file.with_name("figures.json").read_text())[file.stem]
    assert figures(file.stem, br.load(file)) == pytest.approx(known, rel=1e-5)


def test_a_loaded_fit_is_the_same_fit(fit, tmp_path):
    loaded, later = again(fit, tmp_path), np.array([0.3, -2.0])
    assert (repr(loaded), loaded.model) == (repr(fit), fit.model)
    assert loaded.risk_path(later, tail="gpd").identical(fit.risk_path(later, tail="gpd"))
    assert loaded.cov("opg").identical(fit.cov("opg"))
    options = {"interval": "bootstrap", "replications": 19, "seed": 1}
    assert loaded.risk(**options).identical(fit.risk(**options))
    assert xr.load_dataset(tmp_path / "result.nc").equals(fit.params)


@pytest.mark.core
def test_a_loaded_posterior_is_the_same_and_arviz_reads_it(posterior, tmp_path):
    loaded = again(posterior, tmp_path)
    assert repr(loaded) == repr(posterior)
    assert loaded.risk(0.05, tail="empirical").identical(posterior.risk(0.05, tail="empirical"))
    assert loaded.priors.equals(posterior.priors)
    opened = az.from_netcdf(tmp_path / "result.nc")
    np.testing.assert_array_equal(opened.posterior["nu"], posterior.idata.posterior["nu"])
    assert opened.log_likelihood["returns"].shape == (4, 1000, 1000)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Berlin"),
        pd.period_range("2020-01", periods=60, freq="M", name="month"),
        pd.bdate_range("2020-01-01", periods=61).delete(7).as_unit("s"),
        pd.RangeIndex(60),
    ],
    ids=["zone", "months", "holiday", "rows"],
)
def test_labels_survive(index, tmp_path):
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((60, 2)), index, ["a/b", 7])
    fit = STATIC.fix(y, {"mu": [0, 0], "sigma2": np.eye(2)})
    loaded = again(fit, tmp_path)
    assert loaded.filter().identical(fit.filter())
    assert loaded.risk(weights="equal").identical(fit.risk(weights="equal"))


ZONES = [
    None,
    "UTC",
    "America/New_York",
    tz.gettz("Europe/London"),
    tz.tzutc(),
    tz.tzoffset("IST", 19800),
    tz.tzstr("EST5EDT"),
    dt.timezone(dt.timedelta(hours=-4), "EDT"),
    dt.timezone(dt.timedelta(hours=1), "CET"),
    dt.timezone(dt.timedelta(minutes=330)),
]
STEPS = [
    "D",
    "B",
    "W-FRI",
    "BME",
    "90min",
    pd.offsets.BusinessHour(start="08:00", end="12:00"),
    pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue", holidays=["2024-03-04"]),
    pd.DateOffset(months=1),
]
dates = st.builds(
    lambda zone, step, unit: pd.date_range("2024-03-01 10:00", None, 40, step, zone, unit=unit),
    *map(st.sampled_from, (ZONES, STEPS, ["s", "us", "ns"])),
)
others = st.sampled_from(
    [
        pd.Index(range(5, 45), dtype="Int64"),
        pd.Index(range(5, 45), dtype="uint8", name=("a", 1)),
        pd.Index(np.arange(40) / 12 + 2000),
        pd.timedelta_range("1h", periods=40, freq="5min"),
        pd.period_range("2020Q1", periods=40, freq="Q-NOV"),
        pd.Index(pd.bdate_range("2024", periods=40).date),
        pd.CategoricalIndex(pd.bdate_range("2024", periods=40).strftime("%Y-%m-%d")),
    ]
)
names = st.sampled_from(
    [
        list(pd.to_datetime(["2025-03-21", "2025-06-20"])),
        [dt.date(2025, 3, 21), dt.date(2025, 6, 20)],
        list(pd.period_range("2025-03", periods=2, freq="M")),
        list(pd.to_timedelta([30, 90], "D")),
        [("Close", "a"), ("Close", "b")],
        [0.25, 10],
    ]
)


@given(dates | others, names)
def test_any_labels_that_fit_accepts_survive(tmp_path_factory, index, columns):
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 2)), index, columns)
    fit = STATIC.fix(y, {"mu": [0, 0], "sigma2": np.eye(2)})
    loaded = again(fit, tmp_path_factory.mktemp("labels"))
    own, other = (x.filter().indexes for x in (fit, loaded))
    assert list(map(str, other["time"])) == list(map(str, own["time"]))
    assert getattr(other["time"], "freq", None) == getattr(own["time"], "freq", None)
    assert other["asset"].equals(own["asset"])
    weights = dict(zip(columns, [1, 2], strict=True))
    assert loaded.risk(weights=weights).identical(fit.risk(weights=weights))


@pytest.mark.parametrize(("name", "offsets"), [("dateutil", {-5, -4}), ("edt", {-4})])
def test_zones_that_the_first_format_names_loosely_open(name, offsets):
    fit = br.load(Path(__file__).parents[1] / f"saved/format_1/zones/{name}.nc")
    times = fit.filter().indexes["time"]
    assert times.tz_localize(None).equals(pd.date_range("2024-03-01 16:00", periods=30))
    assert {x.utcoffset() / dt.timedelta(hours=1) for x in times} == offsets


def test_units_and_zoned_draws_are_saved(returns, tmp_path):
    np.exp(returns[:200].cumsum() / 100).to_csv(tmp_path / "prices.csv", header=["close"])
    y = br.read_returns(tmp_path / "prices.csv").tz_localize("Asia/Tokyo")
    posterior = STATIC.sample(y, seed=1, method="laplace")
    assert again(posterior, tmp_path).units == posterior.units == "log"
    posterior.idata.to_netcdf(tmp_path / "draws.nc")
    assert az.from_netcdf(tmp_path / "draws.nc").observed_data["time"][0] == returns.index[1]


def test_damaged_foreign_and_newer_files_are_named(fit, tmp_path):
    file = tmp_path / "result.nc"
    fit.save(file)
    whole = file.read_bytes()
    at = whole.index(fit.influence().values[500].tobytes())
    for content in (whole[:5000], whole[:at] + b"\x01\x02" + whole[at + 2 :], b"", b"text"):
        file.write_bytes(content)
        with pytest.raises(br.DataError, match="damaged"):
            br.load(file)
    fit.params.to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(br.DataError, match="not a saved result"):
        br.load(tmp_path / "other.nc")
    fit.save(file)
    with h5py.File(file, "r+") as opened:
        opened.attrs["bayesrisk_format"] = 3
    with pytest.raises(br.DataError, match="version 3, from a newer"):
        br.load(file)


def test_a_failed_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("no space left")

    fit.save(tmp_path / "result.nc")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        fit.save(tmp_path / "result.nc")
    assert [file.name for file in tmp_path.iterdir()] == ["result.nc"]
    assert br.load(tmp_path / "result.nc").loglik == fit.loglik
