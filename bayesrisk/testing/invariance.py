"""Checks of what must not change an answer: later returns, units, order, storage and asking."""

import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import bayesrisk
from bayesrisk.protocols import Forecaster
from bayesrisk.testing.agreement import (
    EQUIVALENT,
    REPEATED,
    Tolerance,
    expect_agreement,
    expect_no_look_ahead,
    scaled,
    tolerance_between_estimates,
)
from bayesrisk.testing.layout import MEASURES, expect_risk_layout
from bayesrisk.testing.outcomes import Outcome, expect
from bayesrisk.testing.portfolios import AMOUNT
from bayesrisk.testing.subject import HORIZON, Subject

_UPDATED_DATES = 3


def check_look_ahead(subject: Subject) -> Outcome:
    """Check that a return changes no forecast of `risk_path` for its own date or before."""
    shocked = subject.path_of(subject.result, subject.shocked)
    expect_no_look_ahead(shocked, subject.path, "risk_path")
    return "passes"


def check_units(subject: Subject) -> Outcome:
    """Check that figures in percent are 100 times those in decimals, and that money is the same."""
    factor = 0.01 if subject.is_in_percent else 100.0
    rescaled = subject.estimate(factor * subject.fitted)
    tolerance = tolerance_between_estimates(subject)
    failure = f"returns times {factor:g} do not give figures times {factor:g}"
    expect_agreement(subject.risk_of(rescaled), scaled(subject.risk, factor), tolerance, failure)

    if subject.offers("position_risk"):
        positions = subject.positions(AMOUNT)
        other_units = "log" if subject.is_in_percent else "log-percent"
        money = subject.ask("position_risk", positions, subject.alpha, units=subject.units("log"))
        other_money = subject.ask_of(
            rescaled, "position_risk", positions, subject.alpha, units=other_units
        )
        expect_agreement(other_money, money, tolerance, "money depends on the units of the returns")
    return "passes"


def check_asset_order(subject: Subject) -> Outcome:
    """Check that the figures and contributions do not depend on the order of the columns."""
    if len(subject.assets) < 2:
        return "not applicable"
    rotated = subject.estimate(subject.fitted[[*subject.assets[1:], subject.assets[0]]])
    tolerance = tolerance_between_estimates(subject)
    failure = "the order of the assets matters"
    expect_agreement(subject.risk_of(rotated), subject.risk, tolerance, failure)

    if subject.abilities.portfolios and subject.offers("contributions"):
        parts = subject.ask("contributions", subject.alpha, **subject.portfolio)
        rotated_parts = subject.ask_of(rotated, "contributions", subject.alpha, **subject.portfolio)
        expect_agreement(rotated_parts, parts, tolerance, f"{failure} to contributions", MEASURES)
    return "passes"


def check_seed(subject: Subject) -> Outcome:
    """Check that estimating and asking again, with the same seeds, gives the same answers."""
    repeated = subject.estimate(subject.fitted)
    failure = "the same seed gives another answer"
    expect_agreement(subject.risk_of(repeated), subject.risk, REPEATED, failure)
    if subject.abilities.horizons and subject.offers("risk", "horizon"):
        summed = subject.risk_of(repeated, horizon=HORIZON)
        expect_agreement(summed, subject.summed_risk, REPEATED, f"{failure} over {HORIZON} periods")
    return "passes"


def _updated(subject: Subject) -> Forecaster:
    """Return the result after it has seen the first few later returns."""
    subject.require("update")
    new_returns = subject.later.iloc[:_UPDATED_DATES]
    return subject.result.update(new_returns)  # type: ignore[attr-defined]


def check_update(subject: Subject) -> Outcome:
    """Check that `risk` after an update is the figure that `risk_path` has for that date."""
    risk = subject.risk_of(_updated(subject))
    expect_risk_layout(subject, risk, "risk after update")
    # A posterior learns from the new returns in an update, but not along a path.
    tolerance = Tolerance(1e-4, sds=1) if subject.is_sampled else EQUIVALENT
    expected = subject.path.isel(time=_UPDATED_DATES)
    expect_agreement(risk, expected, tolerance, "risk after update differs from risk_path")
    return "passes"


def _expect_same_answers(subject: Subject, result: Forecaster, failure: str) -> None:
    """Check that a result repeats the first answers of the subject's."""
    expect_agreement(subject.risk_of(result), subject.risk, REPEATED, failure)
    path = subject.path_of(result, subject.later)
    expect_agreement(path, subject.path, REPEATED, f"{failure} along a path")


def _expect_faithful_copy(subject: Subject, copy: Forecaster, description: str) -> None:
    """Check that a copy of the result has its class, its flags and its answers."""
    # By name, since loading takes the latest class of a name, as when a notebook defines it again.
    kind = type(copy).__name__
    expect(kind == type(subject.result).__name__, f"{description} is a {kind}.")
    expect(dict(copy.flags) == dict(subject.result.flags), f"{description} has other flags.")
    _expect_same_answers(subject, copy, f"{description} gives another answer")


def check_saving(subject: Subject) -> Outcome:
    """Check that a saved and loaded result gives the same answers."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "result.nc"
        subject.ask("save", path)
        loaded = bayesrisk.load(path)
    _expect_faithful_copy(subject, loaded, "the loaded result")
    return "passes"


def check_pickling(subject: Subject) -> Outcome:
    """Check that the model and the result can be pickled, as work in other processes needs."""
    pickle.loads(pickle.dumps(subject.model))
    unpickled = pickle.loads(pickle.dumps(subject.result))
    _expect_faithful_copy(subject, unpickled, "the unpickled result")
    return "passes"


def check_unchanged(subject: Subject) -> Outcome:
    """Check that no question, update or edit of an answer has changed the result."""
    subject.path_of(subject.result, subject.shocked)
    if subject.offers("update"):
        _updated(subject)
    for variable in subject.risk_of(subject.result).data_vars.values():
        values = variable.values
        if values.dtype.kind == "f" and values.flags.writeable:
            values[...] = np.nan
    _expect_same_answers(subject, subject.result, "asking has changed the result's answer")
    return "passes"
