"""Checks of short positions, money, portfolios and their parts."""

import numpy as np
import xarray as xr

from bayesrisk.testing.agreement import (
    EQUIVALENT,
    Tolerance,
    expect_agreement,
    scaled,
    tolerance_between_estimates,
)
from bayesrisk.testing.layout import (
    MEASURES,
    expect_assets,
    expect_inside_bounds,
    expect_ordered_losses,
    expect_risk_layout,
    expect_variables,
)
from bayesrisk.testing.outcomes import NotOffered, Outcome, expect, expect_refusal
from bayesrisk.testing.subject import HORIZON, Argument, Subject

AMOUNT = 1_000_000.0


def check_shorts(subject: Subject) -> Outcome:
    """Check the short side, and that twice the weights carry twice the risk on either side."""
    subject.require("risk", "weights")

    def risk_of_multiple(factor: float) -> xr.Dataset:
        return subject.risk_of(subject.result, weights=subject.multiple(factor))

    failure = "twice the weights do not carry twice the risk"
    expect_agreement(risk_of_multiple(2), scaled(subject.risk, 2), EQUIVALENT, failure)
    if not subject.abilities.shorts:
        return expect_refusal(lambda: risk_of_multiple(-1), "shorts")
    short = risk_of_multiple(-1)
    expect_risk_layout(subject, short, "risk of the short side")
    expect_agreement(risk_of_multiple(-2), scaled(short, 2), EQUIVALENT, failure)
    return "passes"


def _money(subject: Subject, amount: float, compounding: str, **options: Argument) -> xr.Dataset:
    """Ask for the risk of an amount, if the returns are taken as "log" or as "simple"."""
    units = subject.units(compounding)
    positions = subject.positions(amount)
    return subject.ask("position_risk", positions, subject.alpha, units=units, **options)


def check_money(subject: Subject) -> Outcome:
    """Check that risk in money is proportional to the amount, and agrees with that in returns."""
    subject.require("position_risk")
    one_return = 0.01 if subject.is_in_percent else 1.0
    between_estimates = tolerance_between_estimates(subject)

    simple = _money(subject, AMOUNT, "simple")
    expect_risk_layout(subject, simple, "position_risk")
    failure = "on simple returns, position_risk is not the amount times risk"
    expect_agreement(simple, scaled(subject.risk, AMOUNT * one_return), between_estimates, failure)
    doubled = _money(subject, 2 * AMOUNT, "simple")
    failure = "twice the position does not carry twice the risk"
    expect_agreement(doubled, scaled(simple, 2), EQUIVALENT, failure)

    log = _money(subject, AMOUNT, "log")
    expect_risk_layout(subject, log, "position_risk on log returns")
    revalued = scaled(subject.risk, AMOUNT * one_return)
    revalued["VaR"] = -AMOUNT * np.expm1(-one_return * subject.risk["VaR"])
    # A portfolio's log return is only nearly the weighted sum of its assets' log returns.
    tolerance = Tolerance(0.05) if subject.is_portfolio else between_estimates
    failure = "on log returns, position_risk is not the loss in value at the VaR"
    expect_agreement(log, revalued, tolerance, failure, ["VaR"])

    if subject.is_portfolio and subject.abilities.portfolios:
        names = {f"{measure}_contribution": measure for measure in MEASURES if measure in log}
        expect_variables(log, names, {"asset": len(subject.assets)}, "position_risk")
        _expect_sum(subject, log[list(names)].rename(names), log, "position_risk")
    _check_short_money(subject, AMOUNT * one_return)
    _check_money_over_horizon(subject, log)
    return "passes"


def _check_short_money(subject: Subject, money_per_return: float) -> None:
    """Check that a short position agrees with the short side in returns, or is refused."""
    if not subject.abilities.shorts:
        expect_refusal(lambda: _money(subject, -AMOUNT, "simple"), "shorts")
    elif subject.offers("risk", "weights"):
        short = _money(subject, -AMOUNT, "simple")
        expect_risk_layout(subject, short, "position_risk of a short position")
        in_returns = subject.risk_of(subject.result, weights=subject.multiple(-1))
        expected = scaled(in_returns, money_per_return)
        failure = "a short position's risk is not the amount times that of the short side"
        expect_agreement(short, expected, tolerance_between_estimates(subject), failure)


def _check_money_over_horizon(subject: Subject, one_period: xr.Dataset) -> None:
    """Check that a position's risk grows with the horizon, or that a horizon is refused."""
    if not subject.offers("position_risk", "horizon"):
        return
    if not subject.abilities.horizons:
        expect_refusal(lambda: _money(subject, AMOUNT, "log", horizon=HORIZON), "horizons")
        return
    held = _money(subject, AMOUNT, "log", horizon=HORIZON)
    question = f"position_risk over {HORIZON} periods"
    expect_risk_layout(subject, held, question)
    expect(held["VaR"] > one_period["VaR"], f"{question} is no larger than over one.")


def check_stressed(subject: Subject) -> Outcome:
    """Check that the stressed figures are ordered losses, in proportion to the amount."""

    def stressed(amount: float) -> xr.Dataset:
        positions = subject.positions(amount)
        return subject.ask("stressed_risk", positions, subject.alpha, units=subject.units("log"))

    single = stressed(AMOUNT)
    expect_variables(single, MEASURES, subject.asset_sizes, "stressed_risk")
    expect_ordered_losses(single, "stressed_risk")
    failure = "twice the position does not carry twice the stressed risk"
    expect_agreement(stressed(2 * AMOUNT), scaled(single, 2), EQUIVALENT, failure)
    return "passes"


def check_portfolios(subject: Subject) -> Outcome:
    """Check that weights are matched by name, and that a long-short portfolio has a risk."""
    if not subject.assets:
        return "not applicable"
    weights = subject.weights
    if not subject.abilities.portfolios:
        subject.require("risk", "weights")
        return expect_refusal(
            lambda: subject.risk_of(subject.result, weights=weights), "portfolios"
        )
    backwards = subject.risk_of(subject.result, weights=dict(reversed(weights.items())))
    expect_agreement(backwards, subject.risk, EQUIVALENT, "the order of a dict of weights matters")
    if subject.abilities.shorts:
        first = subject.assets[0]
        hedged = subject.risk_of(subject.result, weights=weights | {first: -weights[first]})
        expect_risk_layout(subject, hedged, "risk of a long-short portfolio")
    return "passes"


def _expect_sum(subject: Subject, parts: xr.Dataset, total: xr.Dataset, question: str) -> None:
    """Check that contributions add up. The medians of a posterior do so only nearly."""
    tolerance = Tolerance(1e-4, sds=0.5) if subject.is_sampled else EQUIVALENT
    names = [measure for measure in MEASURES if measure in total]
    failure = f"the contributions of {question} do not add up"
    expect_agreement(parts[names].sum("asset"), total, tolerance, failure, names)


def check_contributions(subject: Subject) -> Outcome:
    """Check that the assets' contributions add up to the portfolio's figures."""
    if not subject.assets:
        return "not applicable"

    def contributions() -> xr.Dataset:
        return subject.ask("contributions", subject.alpha, weights=subject.weights)

    if not subject.abilities.portfolios:
        return expect_refusal(contributions, "portfolios")
    parts = contributions()
    names = [measure for measure in MEASURES if measure in subject.risk]
    expect_variables(parts, names, {"asset": len(subject.assets)}, "contributions")
    expect_assets(parts, subject, "contributions")
    for name in names:
        expect_inside_bounds(parts, name, "contributions")
    _expect_sum(subject, parts, subject.risk, "the portfolio")
    return "passes"


def check_covar(subject: Subject) -> Outcome:
    """Check the layout of CoVaR, and that twice the target has twice the CoVaR."""
    if len(subject.assets) < 2:
        return "not applicable"
    given, target = subject.assets[:2]
    if not subject.abilities.systemic:
        return expect_refusal(lambda: subject.ask("covar", target, given), "systemic")

    def covar(size: float) -> xr.Dataset:
        weights = dict.fromkeys(subject.assets, 0.0) | {target: size}
        return subject.ask("covar", weights, given, subject.alpha)

    single = covar(1.0)
    expect_variables(single, ["CoVaR", "Delta_CoVaR"], {}, "covar")
    expect_inside_bounds(single, "CoVaR", "covar")
    expect_inside_bounds(single, "Delta_CoVaR", "covar")
    failure = "twice the target does not have twice the CoVaR"
    expect_agreement(covar(2.0), scaled(single, 2), EQUIVALENT, failure, ["CoVaR"])
    return "passes"


def check_mes(subject: Subject) -> Outcome:
    """Check that MES is by asset, and that one target's equals its entry among all."""
    if len(subject.assets) < 2:
        return "not applicable"

    def mes(**options: Argument) -> xr.Dataset:
        return subject.ask("mes", given=subject.weights, alpha=subject.alpha, **options)

    if not subject.abilities.systemic:
        return expect_refusal(mes, "systemic")
    by_asset = mes()
    expect_variables(by_asset, ["MES"], {"asset": len(subject.assets)}, "mes")
    expect_assets(by_asset, subject, "mes")
    expect_inside_bounds(by_asset, "MES", "mes")
    last = mes(target=subject.assets[-1])
    failure = "the MES of one target differs from its entry among all"
    expect_agreement(last, by_asset.isel(asset=-1), EQUIVALENT, failure, ["MES"])
    return "passes"


def check_min_variance(subject: Subject) -> Outcome:
    """Check that the portfolio of least variance has a risk, and is fully invested."""
    if len(subject.assets) < 2:
        return "not applicable"

    def optimised() -> xr.Dataset:
        return subject.risk_of(subject.result, weights="min-variance")

    if not subject.abilities.optimised_weights:
        if not hasattr(subject.model, "abilities"):
            raise NotOffered("the model declares no abilities, and so no optimised weights.")
        return expect_refusal(optimised, "optimised_weights")
    answer = optimised()
    question = 'risk with weights="min-variance"'
    expect_risk_layout(subject, answer, question)
    expect_variables(answer, ["weights"], {"asset": len(subject.assets)}, question)
    expect(np.isclose(answer["weights"].sum(), 1), "the optimised weights do not add up to 1.")
    return "passes"
