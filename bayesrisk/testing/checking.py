"""The list of checks, and the function that runs them on a model."""

import warnings
from collections.abc import Callable, Sequence

import pandas as pd
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError, BayesriskWarning, check_choice
from bayesrisk.protocols import Fittable
from bayesrisk.testing import evaluation, figures, invariance, laws, portfolios, posteriors
from bayesrisk.testing.outcomes import NotOffered, Outcome
from bayesrisk.testing.subject import Argument, Subject

# "unchanged" comes last, so that it sees what every other check did to the result.
CHECKS: dict[str, Callable[[Subject], Outcome]] = {
    "protocols": figures.check_protocols,
    "risk": figures.check_risk,
    "labels": figures.check_labels,
    "levels": figures.check_levels,
    "intervals": figures.check_intervals,
    "horizons": figures.check_horizons,
    "paths": figures.check_paths,
    "shorts": portfolios.check_shorts,
    "money": portfolios.check_money,
    "stressed": portfolios.check_stressed,
    "portfolios": portfolios.check_portfolios,
    "contributions": portfolios.check_contributions,
    "covar": portfolios.check_covar,
    "mes": portfolios.check_mes,
    "min-variance": portfolios.check_min_variance,
    "filter": laws.check_filter,
    "forecast": laws.check_forecast,
    "pit": laws.check_pit,
    "diagnose": laws.check_diagnose,
    "idata": posteriors.check_idata,
    "draws": posteriors.check_draws,
    "predictive": posteriors.check_predictive,
    "look-ahead": invariance.check_look_ahead,
    "units": invariance.check_units,
    "asset-order": invariance.check_asset_order,
    "seed": invariance.check_seed,
    "update": invariance.check_update,
    "saving": invariance.check_saving,
    "pickling": invariance.check_pickling,
    "rolling": evaluation.check_rolling,
    "backtest": evaluation.check_backtest,
    "plots": evaluation.check_plots,
    "report": evaluation.check_report,
    "unchanged": invariance.check_unchanged,
}


def check_model(
    model: Fittable,
    y: ArrayLike,
    method: str | None = None,
    checks: str | Sequence[str] | None = None,
    *,
    complete: bool = False,
    **options: Argument,
) -> pd.DataFrame:
    """Check that a model keeps the package's conventions in everything that it can do.

    Each question must give the standard layout and keep the invariants, within the Monte Carlo
    error of simulated figures. Or the model's `Abilities` must rule it out, and the call must then
    raise an `ArgumentError` that says what to use. The checks do not judge how well a model fits,
    so they silence the package's warnings.

    Parameters
    ----------
    model : Fittable
        One of the package's models, or your own.
    y : Series, DataFrame, DataArray or ndarray
        A few hundred returns without gaps, in decimals or in percent, oldest first. The last 20
        are forecast, and the model is estimated on the others. A table checks portfolios too.
    method : str, optional
        "bayes" checks the posterior, and any other method goes to the model's `fit`. The default
        checks the fit, or the posterior of a model that cannot be fitted.
    checks : str or list of str, optional
        The names of the checks to run. The default is all of them.
    complete : bool
        Whether the result must offer everything. A check that is "not offered" then fails.
    **options
        For the model's `fit` or `sample`. A posterior has 2 chains of 200 draws by default.

    Returns
    -------
    pandas.DataFrame
        The ``outcome`` of each ``check``: "passes"; "refuses", as the model declares; "not
        applicable" to these returns or this method; or "not offered", if the result lacks an
        optional method, argument or variable.

    Raises
    ------
    AssertionError
        If any check fails. It has a line for each one that does.
    """
    names = _chosen_checks(checks)
    subject = Subject(model, y, method, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesriskWarning)
        try:
            subject.prepare()
        except Exception as error:
            message = f"{model!r} cannot be checked, as it gives no first answer: {_reason(error)}"
            raise AssertionError(message) from error
        outcomes, errors = _run(subject, names, complete)
    if errors:
        lines = [f"{model!r} fails {len(errors)} of {len(names)} checks:"]
        lines += [f"- {name}: {_reason(error)}" for name, error in errors.items()]
        raise AssertionError("\n".join(lines)) from next(iter(errors.values()))
    return pd.DataFrame({"outcome": outcomes}).rename_axis("check")


def _chosen_checks(checks: str | Sequence[str] | None) -> list[str]:
    """Return the names of the checks to run, in the order of `CHECKS`."""
    if checks is None:
        return list(CHECKS)
    names = [checks] if isinstance(checks, str) else list(checks)
    if not names:
        raise ArgumentError("checks is empty. Leave it out to run them all.")
    for name in names:
        check_choice("checks", name, CHECKS)
    return [name for name in CHECKS if name in names]


def _run(
    subject: Subject, names: list[str], complete: bool
) -> tuple[dict[str, Outcome], dict[str, Exception]]:
    """Run the checks, and return the outcomes of those that end and the errors of the others."""
    outcomes: dict[str, Outcome] = {}
    errors: dict[str, Exception] = {}
    for name in names:
        try:
            outcomes[name] = CHECKS[name](subject)
        except NotOffered as error:
            if complete:
                errors[name] = error
            else:
                outcomes[name] = "not offered"
        except Exception as error:
            errors[name] = error
    return outcomes, errors


def _reason(error: Exception) -> str:
    """Say in one line why a check failed, and in which call if that is known."""
    if isinstance(error, ArgumentError):
        reason = f"a refusal that the model's abilities do not declare: {error}"
    elif isinstance(error, NotOffered):
        reason = f"not offered: {error}"
    elif isinstance(error, AssertionError):
        reason = str(error)
    else:
        reason = f"{type(error).__name__}: {error}"
    return " ".join([*reason.split(), *getattr(error, "__notes__", [])])
