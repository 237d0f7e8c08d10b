"""Checks of VaR and ES: their layout, levels, intervals, horizons and paths."""

from collections.abc import Mapping

import numpy as np

from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.testing.agreement import EQUIVALENT, expect_agreement
from bayesrisk.testing.layout import (
    INTERVAL_FIGURES,
    MEASURES,
    POINT_FIGURES,
    expect_assets,
    expect_dates,
    expect_risk_layout,
)
from bayesrisk.testing.outcomes import NotOffered, Outcome, expect, expect_refusal
from bayesrisk.testing.subject import HORIZON, LATER_DATES, LEVELS, Subject

_ATTRIBUTES = ("tail", "interval", "ci_prob", "flags", "notes")


def check_protocols(subject: Subject) -> Outcome:
    """Check that the model is a `Fittable`, and its result a `Forecaster`."""
    result = subject.result
    expect(isinstance(subject.model, Fittable), "the model has no method fit.")
    expect(isinstance(result, Forecaster), "the result lacks converged, flags, risk or risk_path.")
    expect(isinstance(result.converged, bool | np.bool_), "converged is not True or False.")
    expect(isinstance(result.flags, Mapping), "flags is not a mapping of names to messages.")
    is_sampled = getattr(result, "is_sampled", subject.is_sampled)
    expect(is_sampled == subject.is_sampled, f"is_sampled is {is_sampled!r}.")
    if not subject.abilities.fit:
        expect_refusal(lambda: subject.model.fit(subject.fitted), "fit")
    return "passes"


def check_risk(subject: Subject) -> Outcome:
    """Check that the next period's figures are positive losses, in order."""
    expect_risk_layout(subject, subject.risk, "risk")
    if subject.asset_sizes:
        expect_assets(subject.risk, subject, "risk")
    return "passes"


def check_labels(subject: Subject) -> Outcome:
    """Check the whole standard layout: eight figures, the level, the date and the flags."""
    risk = subject.risk
    missing = [name for name in MEASURES + INTERVAL_FIGURES if name not in risk]
    missing += [name for name in ("alpha", "time") if name not in risk.coords]
    missing += [name for name in _ATTRIBUTES if name not in risk.attrs]
    if missing:
        raise NotOffered(f"risk lacks {', '.join(missing)}.")
    expect(risk["alpha"] == subject.alpha, "the coordinate alpha is not the level asked for.")
    lost = set(subject.result.flags) - set(risk.attrs["flags"].split())
    expect(not lost, f"risk lacks the result's flags {sorted(lost)}.")
    for name in _ATTRIBUTES:
        expect(name in subject.path.attrs, f"risk_path lacks the attribute {name}.")
    return "passes"


def check_levels(subject: Subject) -> Outcome:
    """Check that a list of levels equals the single ones, and that rarer losses are larger."""
    if subject.abilities.level is not None:
        other_level = subject.abilities.level / 2
        return expect_refusal(
            lambda: subject.ask("risk", other_level, **subject.portfolio), "level"
        )
    listed = subject.ask("risk", LEVELS, **subject.portfolio)
    expect_risk_layout(subject, listed, "risk at several levels", alpha=len(LEVELS))
    for name in POINT_FIGURES:
        if name in listed:
            steps = listed[name].diff("alpha")
            falls = (steps <= 0).all() and (steps.sum("alpha") < 0).all()
            expect(falls, f"{name} does not fall as alpha rises through {LEVELS}.")
    for position, alpha in enumerate(LEVELS):
        single = subject.ask("risk", alpha, **subject.portfolio)
        failure = f"a list of levels differs from alpha={alpha} alone"
        expect_agreement(listed.isel(alpha=position), single, EQUIVALENT, failure)
    return "passes"


def check_intervals(subject: Subject) -> Outcome:
    """Check that a lower `ci_prob` gives a narrower interval around the same figure."""
    subject.require("risk", "ci_prob")
    wide = subject.risk
    if "VaR_lower" not in wide or wide["VaR_lower"].isnull().all():
        raise NotOffered("risk gives no interval.")
    narrow = subject.risk_of(subject.result, ci_prob=0.5)
    expect_risk_layout(subject, narrow, "risk with ci_prob=0.5")
    expect_agreement(narrow, wide, EQUIVALENT, "ci_prob moves a figure", MEASURES)
    narrow_width = narrow["VaR_upper"] - narrow["VaR_lower"]
    wide_width = wide["VaR_upper"] - wide["VaR_lower"]
    is_narrower = (narrow_width < wide_width) | (wide_width == 0)
    expect(is_narrower, "ci_prob=0.5 gives no narrower an interval than the default.")
    return "passes"


def check_horizons(subject: Subject) -> Outcome:
    """Check that risk grows with the horizon, and that a list of horizons equals single ones."""
    subject.require("risk", "horizon")
    if not subject.abilities.horizons:
        return expect_refusal(lambda: subject.risk_of(subject.result, horizon=HORIZON), "horizons")
    summed = subject.summed_risk
    question = f"risk over {HORIZON} periods"
    expect_risk_layout(subject, summed, question)
    expect(summed["VaR"] > subject.risk["VaR"], f"{question} is no larger than over one.")

    listed = subject.risk_of(subject.result, horizon=[1, HORIZON])
    expect_risk_layout(subject, listed, "risk over several horizons", horizon=2)
    failure = "a list of horizons differs from a single one"
    expect_agreement(listed.isel(horizon=0), subject.risk, EQUIVALENT, failure)
    expect_agreement(listed.isel(horizon=1), summed, EQUIVALENT, failure)

    if subject.offers("risk_path", "horizon"):
        path = subject.path_of(subject.result, subject.later.iloc[:2], horizon=HORIZON)
        expect_risk_layout(subject, path, f"risk_path over {HORIZON} periods", time=2)
        failure = f"the first date of risk_path differs from {question}"
        expect_agreement(path.isel(time=0), summed, EQUIVALENT, failure)
    return "passes"


def check_paths(subject: Subject) -> Outcome:
    """Check that a path has the figures of `risk` by date, and starts with those of `risk`."""
    expect_risk_layout(subject, subject.path, "risk_path", time=LATER_DATES)
    expect_dates(subject.path, subject, "risk_path")
    failure = "the first date of risk_path differs from risk"
    expect_agreement(subject.path.isel(time=0), subject.risk, EQUIVALENT, failure)
    return "passes"
