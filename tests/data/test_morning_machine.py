"""Any history of a morning job gives the figures of one pass over the final data."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

import bayesrisk as br
from currencies import EWMA, Y

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.BayesriskWarning")

FITTED, LISTING = 200, 60
ASKED = {"alpha": 0.05, "weights": [0.5, -0.2, 0.7], "interval": "none", "seed": 1}
GARCH = br.Model(br.GARCH(), mean=br.Zero())
overlaps, assets = st.integers(0, 12), st.integers(0, 2)


class MorningJob(RuleBasedStateMachine):
    """`truth` is the vendor's table. The job is told of it piece by piece, through a saved file."""

    def __init__(self, model):
        super().__init__()
        self.model, self.file = model, Path(tempfile.mkdtemp()) / "job.nc"

    def teardown(self):
        shutil.rmtree(self.file.parent)

    @initialize(lists_late=st.booleans(), ends_on_holiday=st.booleans())
    def fit(self, lists_late, ends_on_holiday):
        self.truth = Y[:FITTED].copy()
        if lists_late:
            self.truth.iloc[:LISTING, 2] = np.nan
        if ends_on_holiday:
            self.truth.iloc[-1, 1] = np.nan
        self.first = self.job = self.model.fit(self.truth)
        self.job.save(self.file)

    def accept(self, truth, first_row, **options):
        self.job, self.truth = self.job.update(truth[first_row:], **options), truth

    def refuse(self, rows, words, **options):
        self.job.save(self.file)
        before = self.file.read_bytes()
        with pytest.raises(br.DataError, match=words):
            br.load(self.file).update(rows, **options).save(self.file)
        assert self.file.read_bytes() == before

    def with_days(self, count):
        truth = Y[: len(self.truth) + count].copy()
        truth.iloc[: len(self.truth)] = self.truth
        return truth

    @rule(count=st.integers(0, 4), overlap=overlaps)
    def new_days(self, count, overlap):
        self.accept(self.with_days(count), len(self.truth) - max(overlap, 1 - count))

    @rule(order=st.permutations(list(Y)))
    def the_whole_table_again(self, order):
        self.job = self.job.update(self.truth[order])

    @rule(asset=assets, length=st.sampled_from([1, 1, 2, 6, 11]), overlap=overlaps)
    def holidays(self, asset, length, overlap):
        truth, first_row = self.with_days(length), len(self.truth) - overlap
        truth.iloc[-length:, asset] = np.nan
        if truth.iloc[-11:, asset].isna().all():
            self.refuse(truth[first_row:], "more than a holiday")
        else:
            self.accept(truth, first_row)

    @rule(overlap=overlaps)
    def late_prices_arrive(self, overlap):
        truth = self.truth.copy()
        truth.iloc[-1] = truth.iloc[-1].fillna(Y.iloc[len(truth) - 1])
        self.accept(truth, len(truth) - 1 - overlap)

    @rule(asset=assets, age=st.integers(1, 12), count=st.integers(0, 2), revise=st.booleans())
    def revision(self, asset, age, count, revise):
        truth, row = self.with_days(count), len(self.truth) - age
        was_given = not np.isnan(truth.iloc[row, asset])
        truth.iloc[row, asset] = np.nan_to_num(truth.iloc[row, asset]) - 0.01
        if was_given and not revise:
            self.refuse(truth[row:], "revised")
        else:
            self.accept(truth, row, revise=revise)

    @rule(revise=st.booleans())
    def another_asset_lists(self, revise):
        self.refuse(self.with_days(1)[-3:].assign(CHF=0.001), "columns", revise=revise)

    @rule()
    def save_and_load(self):
        self.job.save(self.file)
        self.job = br.load(self.file)

    @invariant()
    def equals_one_pass(self):
        once, risk = self.first.update(self.truth, revise=True), self.job.risk(**ASKED)
        xr.testing.assert_allclose(risk, once.risk(**ASKED), rtol=1e-9, atol=0)
        assert self.job.flags == once.flags
        given = self.job.observations["returns"].to_pandas()
        np.testing.assert_array_equal(given, self.truth.loc[given.index[0] :])
        if self.model is EWMA:
            assert risk["VaR"] == pytest.approx(ewma_var(self.truth), rel=1e-3)


def ewma_var(table):
    profits = table[LISTING:].fillna(0) @ ASKED["weights"]
    return 1.6448536 * np.sqrt((profits**2).ewm(alpha=0.06).mean().iloc[-1])


@pytest.mark.parametrize(
    ("model", "examples"),
    [
        pytest.param(EWMA, 8, id="model"),
        pytest.param(br.Aggregated(GARCH), 8, id="aggregated"),
        pytest.param(
            br.Ensemble({"joint": EWMA, "summed": br.Aggregated(GARCH)}),
            12,
            id="ensemble",
            marks=pytest.mark.slow,
        ),
        pytest.param(br.Copula(GARCH), 12, id="copula", marks=pytest.mark.slow),
    ],
)
def test_the_morning_job(model, examples):
    run_state_machine_as_test(
        lambda: MorningJob(model), settings=settings(max_examples=examples, stateful_step_count=10)
    )
