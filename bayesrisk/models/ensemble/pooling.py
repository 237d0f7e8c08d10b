"""Pool results that exist already."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesrisk.data.frames import describe_label
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, ConvergenceWarning, DataError, check_options, warn
from bayesrisk.models.ensemble.ensemble import USUAL_TEMPERATURE, Ensemble, Weighting
from bayesrisk.models.ensemble.fitting import convergence_flag
from bayesrisk.models.ensemble.weighting import fitted_shares
from bayesrisk.options import ASKING, Options
from bayesrisk.protocols import Forecaster
from bayesrisk.results.ensemble import EnsembleResult, PoolBasis, with_member_options
from bayesrisk.results.result import Result


def _result_and_options(name: str, entry: object) -> tuple[Result, Options]:
    result, options = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, {})
    if not (isinstance(result, Result) and isinstance(options, Mapping)):
        raise ArgumentError(
            f"{name!r} must be what a model's fit or sample returned, or a pair like (result, "
            "{'tail': 'gpd'}). To pool models that are not fitted yet, use br.Ensemble."
        )
    if result.abilities.by_asset:
        raise ArgumentError(f"{name!r} has a result for each asset. Pool one of its members.")
    check_options(f"The result {name!r}", options, ASKING)
    estimation = result.sampling_options if result.is_sampled else result.fitting_options
    return result, {**estimation, **result.basis.options, **options}


def _check_same_returns(name: str, seen: Returns, longest_name: str, longest: Returns) -> None:
    """A result's returns must be the last rows of the longest result's."""
    pair = f"{name!r} and {longest_name!r}"
    if seen.assets != longest.assets:
        raise DataError(f"{pair} are not of the same assets, in the same order.")
    if seen.labelled and longest.labelled and seen.index[-1] != longest.index[-1]:
        dates = describe_label(seen.index[-1]), describe_label(longest.index[-1])
        raise DataError(
            f"{pair} end on different dates, {dates[0]} and {dates[1]}. Bring them to one date "
            "with update."
        )
    overlap = longest.cut(len(longest) - len(seen), len(longest))
    if seen.labelled != longest.labelled or (
        seen.labelled and not seen.index.equals(overlap.index)
    ):
        raise DataError(f"{pair} do not have the same dates. Fit them to the same series.")
    if not np.allclose(seen.values, overlap.values, rtol=1e-9, atol=0):
        raise DataError(
            f"{pair} have seen different returns. Fit them to the same series, in the same units."
        )


def _with_every_input(longest: Returns, tables: Mapping[str, Returns]) -> Returns:
    """The longest returns, with any units, regressors and measure that some result has."""
    for name, seen in tables.items():
        if longest.units is None:
            longest = replace(longest, units=seen.units)
        elif seen.units not in (None, longest.units):
            raise DataError(f"{name!r} has {seen.units!r} returns, and another {longest.units!r}.")
        if seen.realised is not None:
            measure = np.pad(seen.realised, (len(longest) - len(seen), 0))  # 0 stands for missing
            if longest.realised is None:
                longest = replace(longest, realised=measure)
            elif not np.allclose(longest.realised[-len(seen) :], seen.realised, atol=0):
                raise DataError(f"{name!r} has another realised measure than the other results.")
        if seen.regressors is not None:
            if longest.regressors is None and len(seen) == len(longest):
                longest = replace(longest, regressors=seen.regressors)
            elif longest.regressors is None or not longest.regressors.equals(seen.regressors):
                raise DataError(f"{name!r} has other regressors or dates than the other results.")
    return longest


def pool(
    results: Mapping[str, Result | tuple[Result, Mapping[str, object]]],
    weighting: Weighting = "auto",
    *,
    temperature: float = USUAL_TEMPERATURE,
) -> EnsembleResult:
    """Pool fits and posteriors that exist already, as an `Ensemble` pools its members.

    Parameters
    ----------
    results : dict
        Results by name. They must have seen the same returns up to the same last date, but may
        begin on different dates. A pair such as ``(fit, {"tail": "gpd"})`` gives one its own
        options for `risk`.
    weighting, temperature
        As for `Ensemble`. Likelihoods of different samples cannot be compared, so for those "auto"
        gives equal shares. Only "recent" estimates anything again.

    Examples
    --------
    >>> y = br.datasets.ecb_returns("USD")["2017":]
    >>> model = br.Model(br.GJR(), br.StudentT())
    >>> br.pool({"long": model.fit(y), "short": model.fit(y[-750:])}).risk(0.01)
    """
    if not (isinstance(results, Mapping) and results):
        raise ArgumentError("Pass the results by name: {'gjr': fit, 'bayes': posterior}.")
    members: dict[str, Result] = {}
    models = {}
    for name, entry in results.items():
        members[name], options = _result_and_options(name, entry)
        models[name] = members[name].model, options
    ensemble = Ensemble(models, weighting, temperature=temperature)

    tables = {name: member.basis.table for name, member in members.items()}
    longest = max(tables, key=lambda name: len(tables[name]))
    for name, table in tables.items():
        _check_same_returns(name, table, longest, tables[longest])
    seen = _with_every_input(tables[longest], tables)
    fitted, updated = seen, None
    if (leader := members[longest].basis).updated is not None:
        fitted = replace(seen.cut(0, len(leader.returns)), data_flags=leader.returns.data_flags)
        updated = seen

    def refit(name: str, sample: Returns) -> Forecaster:
        method = "bayes" if members[name].is_sampled else None
        return ensemble.members[name].result(sample, method, {"seed": 0, "progressbar": False})

    pooled = {name: with_member_options(ensemble.members[name], members[name]) for name in members}
    common = seen.cut(len(seen) - min(map(len, tables.values())), len(seen))
    shares = fitted_shares(ensemble, pooled, common, refit)
    flags = convergence_flag(pooled, seen)
    for message in flags.values():
        warn(message, ConvergenceWarning)
    basis = PoolBasis(fitted, pooled, flags, shares / shares.sum(), updated=updated)
    return EnsembleResult(ensemble, basis)
