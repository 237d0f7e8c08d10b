"""Estimation and sampling, the same for a `Model` and for a model of VaR and ES."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from bayesrisk.bayes.density import PosteriorDensity
from bayesrisk.bayes.priors import JointPrior
from bayesrisk.bayes.stationarity import stationarity_flag
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.estimators.likelihood import PosteriorMode
from bayesrisk.estimation.maximum_likelihood import given_values, required_pilot
from bayesrisk.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    MomentWarning,
    SamplingWarning,
    warn,
)
from bayesrisk.learned.argument import Priors
from bayesrisk.learned.flags import short_sample_flag
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Params, describe_range
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.regimes import in_order
from bayesrisk.process.stages import sparing_compilation
from bayesrisk.progress import waiting
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.results.process_model import ProcessModel
from bayesrisk.results.result import Result

if TYPE_CHECKING:
    from bayesrisk.bayes.samplers import Sampler
    from bayesrisk.bayes.sampling import Settings
    from bayesrisk.results.sampled import Sampled

Estimated = TypeVar("Estimated", bound=PointEstimates)
Drawn = TypeVar("Drawn", bound="Sampled")
Checked = TypeVar("Checked", bound=Result)

_WARNINGS = {
    "boundary": BoundaryWarning,
    "stationarity_binds": BoundaryWarning,
    "moments": MomentWarning,
    "prior_conflict": DataWarning,
    "not_learned": DataWarning,
    "short_sample": DataWarning,
}


def warn_of(estimation_flags: Mapping[str, str]) -> None:
    for name, message in estimation_flags.items():
        warn(message, _WARNINGS.get(name, ConvergenceWarning))


def _process(model: ProcessModel, returns: Returns) -> Process:
    return model.process_for(returns.dim, returns.beside)


def fitted(
    kind: type[Estimated], model: ProcessModel, returns: Returns, estimator: Estimator
) -> Estimated:
    with waiting("Fitting"):
        estimate = estimator.fit(_process(model, returns), returns.rows)
    if estimate.entries.size and not isinstance(estimator, PosteriorMode):
        flags = estimate.estimator_flags | short_sample_flag(model, returns)
        estimate = replace(estimate, estimator_flags=flags)
    result = kind(model, returns, estimate, estimator)
    warn_of(result.basis.estimation_flags)
    return result


def fixed(
    kind: type[Estimated], model: ProcessModel, returns: Returns, params: Params
) -> Estimated:
    process = _process(model, returns)
    entries = process.space().checked_entries(by_name(params, returns.assets))
    return kind(model, returns, given_values(process, process.space(), entries, returns.rows))


def posterior_density(process: Process, priors: Priors) -> PosteriorDensity:
    return PosteriorDensity(process, JointPrior(process, priors))


def sampled(
    kind: type[Drawn],
    model: ProcessModel,
    returns: Returns,
    sampler: "Sampler",
    settings: "Settings",
    seed: Seed,
    priors: Priors = None,
    pointwise: bool = False,
) -> Drawn:
    """Draw from the posterior. With `pointwise`, its `idata` has each date's log-likelihood."""
    process = _process(model, returns)
    rng = as_generator(seed)
    density = posterior_density(process, priors)
    scale = process.scale_of(returns.rows)
    with waiting("Compiling and sampling", settings.progressbar):
        pilot = required_pilot(process, returns.rows)
        sample = padded_sample(returns.rows, pilot)
        draws = sampler.draw(density, scale, sample, settings, rng)
        # After NUTS, a few small programs compile sooner than a whole one.
        with sparing_compilation() if sampler.used(draws) != "laplace" else nullcontext():
            bound_flag = stationarity_flag(density, scale, sample, np.concatenate(draws.entries))
    # Regimes are put in order of their variance, unless a prior says which is which.
    if not any(name in process.names_in(process.volatility) for name in density.prior.given):
        entries = in_order(process, np.concatenate(draws.entries), returns.rows)
        draws = draws._replace(entries=entries.reshape(draws.entries.shape))
    prior_flags = density.prior.flags(np.median(draws.entries, axis=(0, 1)), scale)
    prior_flags |= bound_flag
    warn_of(prior_flags)
    result = kind(
        model,
        returns,
        draws,
        priors=density.prior.table(scale),
        seed=int(rng.integers(2**62)),
        pointwise=pointwise,
        pilot=pilot,
        method=sampler.used(draws),
        given=density.prior.given,
        prior_flags=prior_flags,
    )
    return checked(result)


def checked(result: Checked) -> Checked:
    """The same sampled result, after a warning if its chains failed their checks."""
    if not result.converged:
        warn(" ".join(result.basis.estimation_flags.values()), SamplingWarning)
    return result


def unknown_priors(process: Process, words: str) -> pd.DataFrame:
    """A table of priors that says only these `words` of each."""
    rows = {
        parameter.name: (words, describe_range(parameter)) for parameter in process.space().free
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["prior", "range"])
    return table.rename_axis("parameter")
