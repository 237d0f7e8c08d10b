"""Fit or sample an ensemble's members, leave out those that fail, and find the shares."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

from bayesrisk.abilities import abilities_of
from bayesrisk.data.returns import Returns, is_constant
from bayesrisk.estimation.ties import staleness
from bayesrisk.exceptions import (
    ArgumentError,
    ConvergenceWarning,
    DataError,
    DataWarning,
    ParameterError,
    SamplingWarning,
    check_options,
    keywords_of,
    warn,
)
from bayesrisk.learned.flags import frequency_flag
from bayesrisk.models.ensemble.member import sharing_fits
from bayesrisk.models.ensemble.weighting import fitted_shares
from bayesrisk.options import Options
from bayesrisk.parallel import attempts
from bayesrisk.progress import waiting
from bayesrisk.protocols import Forecaster, fitter
from bayesrisk.results.ensemble import EnsembleResult, PoolBasis, with_member_options
from bayesrisk.results.members import first_flags, is_sampled
from bayesrisk.risk.pooling.shares import dropped_flag

if TYPE_CHECKING:
    from bayesrisk.models.ensemble.ensemble import Ensemble

_Value = TypeVar("_Value")
_STALE = (
    "A third or more of the returns are equal, as under a peg or when a price is stale. No density "
    "describes that, so the members are historical simulations, and none has a posterior. The "
    "figures hold while that lasts, and say nothing of its end."
)


def is_stale(returns: Returns) -> bool:
    return is_constant(returns) or (not returns.assets and bool(staleness(returns.values)))


def _check_options(ensemble: "Ensemble", method: str, options: Options) -> None:
    """Every option must be one that some member takes."""
    known = {"seed", "progressbar"}
    if method == "bayes":
        known |= {"draws", "chains", "method"}
    for member in ensemble.members.values():
        samples = method == "bayes" and abilities_of(member.model).sample
        known |= keywords_of(fitter(member.model, "bayes" if samples else None), options)
    check_options("Ensemble", options, known)


def _check_priors_used(offers: Mapping[str, Options], refusals: Mapping[str, str]) -> None:
    """A prior that every member refuses is itself at fault."""
    takers = [name for name in offers if name not in refusals]
    used = {parameter for name in takers for parameter in offers[name].get("priors") or ()}
    for name, reason in refusals.items():
        if not used.issuperset(offers[name]["priors"]):
            raise ParameterError(reason)


def _failures(results: Mapping[str, Forecaster]) -> dict[str, str]:
    """The members to leave out, with their reasons. If all have failed, all are kept."""
    failures = {}
    for name, result in results.items():
        # Chains that are merely short are still worth pooling.
        has_short_chains = is_sampled(result) and "convergence" not in result.flags
        if not (result.converged or has_short_chains):
            failures[name] = result.flags.get("convergence", "it did not converge")
    return failures if len(failures) < len(results) else {}


def convergence_flag(results: Mapping[str, Forecaster], returns: Returns) -> dict[str, str]:
    """Names the members that failed their checks and are pooled all the same."""
    names = [name for name, result in results.items() if not result.converged]
    if not names:
        return {}
    flags = results[names[0]].flags
    cause = next((message for flag, message in flags.items() if flag not in returns.data_flags), "")
    return {"convergence": f"The members {names} failed their checks. {names[0]!r}: {cause}"}


def _unused_priors_flag(refusals: Mapping[str, str]) -> dict[str, str]:
    if not refusals:
        return {}
    name, reason = next(iter(refusals.items()))
    message = f"The members {list(refusals)} keep their default priors. {name!r}: {reason}"
    return {"priors_unused": message}


def _for_each_member(
    ensemble: "Ensemble", groups: Mapping[str, list[str]], by_group: Mapping[str, _Value]
) -> dict[str, _Value]:
    """What a group has, under the name of each of its members, in the ensemble's order."""
    by_name = {name: value for first, value in by_group.items() for name in groups[first]}
    return {name: by_name[name] for name in ensemble.members if name in by_name}


def fitted_pool(
    ensemble: "Ensemble", returns: Returns, method: str, options: Options
) -> EnsembleResult:
    _check_options(ensemble, method, options)
    offers = ensemble.offers(options | {"progressbar": False}, returns)
    if options.get("priors") and method not in ("bayes", "map"):
        raise ArgumentError(f"method={method!r} uses no priors; method='map' does.")
    refused_priors: dict[str, str] = {}

    def fit_member(name: str, sample: Returns = returns) -> Forecaster:
        member = ensemble.members[name]
        try:
            result = member.result(sample, method, offers[name])
        except ParameterError as error:
            if not offers[name].get("priors"):
                raise
            # Its held values can leave no room for a prior that suits the others.
            result = member.result(sample, method, offers[name] | {"priors": None})
            refused_priors[name] = str(error)
        return with_member_options(member, result)

    label = "Sampling the members" if method == "bayes" else "Fitting the members"
    with waiting(label, options.get("progressbar")):
        groups = sharing_fits(ensemble.members)
        fits, errors = attempts(fit_member, list(groups), steps=map(len, groups.values()))
        results = {
            name: with_member_options(ensemble.members[name], fit)
            for name, fit in _for_each_member(ensemble, groups, fits).items()
        }
        reasons = _for_each_member(ensemble, groups, errors)
        refused_priors = _for_each_member(ensemble, groups, refused_priors)
        _check_priors_used(offers, refused_priors)
        reasons |= _failures(results)
        results = {name: result for name, result in results.items() if name not in reasons}
        shares = fitted_shares(ensemble, results, returns, fit_member)
    flags = dropped_flag(reasons)
    if not shares.any():
        raise DataError(f"Every member that has a share failed. {flags['dropped']}")
    flags |= _unused_priors_flag(refused_priors) | convergence_flag(results, returns)
    for message in flags.values():
        warn(message, SamplingWarning if method == "bayes" else ConvergenceWarning)
    data_flags = frequency_flag(ensemble, returns.index, options.get("priors"))
    data_flags |= {name: x for name, x in first_flags(results).items() if name == "not_learned"}
    if ensemble.is_default and is_stale(returns):
        data_flags["stale"] = _STALE
    for message in data_flags.values():
        warn(message, DataWarning)
    flags |= data_flags
    return EnsembleResult(ensemble, PoolBasis(returns, results, flags, shares / shares.sum()))
