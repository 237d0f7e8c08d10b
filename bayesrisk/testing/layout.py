"""The layout that every answer has, and the order that its figures keep."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from bayesrisk.testing.outcomes import expect
from bayesrisk.testing.subject import Subject

MEASURES = ("VaR", "ES")
POINT_FIGURES = ("VaR", "ES", "VaR_predictive", "ES_predictive")
INTERVAL_FIGURES = ("VaR_lower", "VaR_upper", "VaR_sd", "ES_lower", "ES_upper", "ES_sd")
FIGURES = POINT_FIGURES + INTERVAL_FIGURES
_ROUNDING = 1e-9


def expect_variables(
    answer: xr.Dataset, names: Iterable[str], sizes: Mapping[str, int], question: str
) -> None:
    """Check that the answer is a Dataset with these variables, along just these dimensions."""
    kind = type(answer).__name__
    expect(isinstance(answer, xr.Dataset), f"{question} gives a {kind}, not an xarray.Dataset.")
    for name in names:
        expect(name in answer, f"{question} has no variable {name}.")
        actual = dict(answer[name].sizes)
        failure = f"{name} of {question} has the dimensions {actual}, not {dict(sizes)}."
        expect(actual == dict(sizes), failure)


def expect_inside_bounds(answer: xr.Dataset, name: str, question: str) -> None:
    """Check that a figure is finite and inside its interval. A bound may be absent or NaN."""
    figure = answer[name]
    expect(np.isfinite(figure), f"{name} of {question} is not finite.")
    rounding = _ROUNDING * abs(figure)
    if f"{name}_lower" in answer:
        is_below = figure < answer[f"{name}_lower"] - rounding
        expect(~is_below, f"{name} of {question} is below its lower bound.")
    if f"{name}_upper" in answer:
        is_above = figure > answer[f"{name}_upper"] + rounding
        expect(~is_above, f"{name} of {question} is above its upper bound.")
    for spread in (f"{name}_sd", f"{name}_mc_error"):
        if spread in answer:
            expect(~(answer[spread] < 0), f"{spread} of {question} is negative.")


def expect_ordered_losses(answer: xr.Dataset, question: str) -> None:
    """Check that ES ≥ VaR > 0, and that each figure is inside its interval."""
    for measure in MEASURES:
        if measure in answer:
            expect_inside_bounds(answer, measure, question)
    expect(answer["VaR"] > 0, f"VaR of {question} is not positive, as a loss must be.")
    for suffix in ("", "_predictive"):
        if f"ES{suffix}" in answer:
            is_ordered = answer[f"ES{suffix}"] >= (1 - _ROUNDING) * answer[f"VaR{suffix}"]
            expect(is_ordered, f"ES{suffix} of {question} is below VaR{suffix}.")


def expect_risk_layout(subject: Subject, answer: xr.Dataset, question: str, **sizes: int) -> None:
    """Check that an answer has every figure of the plain `risk`, in order, along `sizes`."""
    all_sizes = sizes | subject.asset_sizes
    expect_variables(answer, ["VaR"], all_sizes, question)
    names = [name for name in FIGURES if name in subject.risk]
    expect_variables(answer, names, all_sizes, question)
    if "alpha" in subject.risk.coords:
        expect("alpha" in answer.coords, f"{question} has no coordinate alpha.")
    expect_ordered_losses(answer, question)


def expect_dates(answer: xr.Dataset | xr.DataArray, subject: Subject, question: str) -> None:
    """Check that the answer is labelled by the dates of the later returns."""
    dates = answer.indexes.get("time")
    is_labelled = dates is not None and list(dates) == list(subject.later.index)
    expect(is_labelled, f"{question} is not labelled by the dates of the returns.")


def expect_assets(answer: xr.Dataset, subject: Subject, question: str) -> None:
    """Check that the answer is labelled by the table's assets, in their order."""
    assets = answer.indexes.get("asset")
    is_labelled = assets is not None and list(assets) == subject.assets
    expect(is_labelled, f"{question} is not labelled by the assets of the table.")
