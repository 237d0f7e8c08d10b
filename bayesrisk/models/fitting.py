"""Estimation and sampling, the same for a `Model` and for a model of VaR and ES."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.maximum_likelihood import given_values, required_pilot
from bayesrisk.exceptions import (
    BoundaryWarning,
    ConvergenceWarning,
    MomentWarning,
    SamplingWarning,
    warn,
)
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.parameters.parameter import Params, Tensor
from bayesrisk.process.filtering import Process, padded_sample
from bayesrisk.process.regimes import in_order
from bayesrisk.progress import waiting
from bayesrisk.results.point_estimates import PointEstimates
from bayesrisk.results.result import ProcessModel

if TYPE_CHECKING:
    from bayesrisk.bayes.density import PosteriorDensity
    from bayesrisk.bayes.samplers import Sampler
    from bayesrisk.bayes.sampling import Settings
    from bayesrisk.results.sampled import Sampled

Priors = Mapping[str, Tensor] | None
Estimated = TypeVar("Estimated", bound=PointEstimates)
Drawn = TypeVar("Drawn", bound="Sampled")

_WARNINGS = {"boundary": BoundaryWarning, "moments": MomentWarning}


def _process(model: ProcessModel, returns: Returns) -> Process:
    return model.process_for(returns.dim, returns.beside)


def fitted(
    kind: type[Estimated], model: ProcessModel, returns: Returns, estimator: Estimator
) -> Estimated:
    with waiting("Fitting"):
        estimate = estimator.fit(_process(model, returns), returns.rows)
    result = kind(model, returns, estimate, estimator)
    for name, message in result.basis.faults.items():
        warn(message, _WARNINGS.get(name, ConvergenceWarning))
    return result


def fixed(
    kind: type[Estimated], model: ProcessModel, returns: Returns, params: Params
) -> Estimated:
    process = _process(model, returns)
    entries = process.space().checked_entries(by_name(params, returns.assets))
    return kind(model, returns, given_values(process, process.space(), entries, returns.rows))


def posterior_density(process: Process, priors: Priors) -> "PosteriorDensity":
    # PyMC takes seconds to import, so a frequentist fit does without it.
    from bayesrisk.bayes.density import PosteriorDensity
    from bayesrisk.bayes.priors import JointPrior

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
    process, rng = _process(model, returns), as_generator(seed)
    density, scale = posterior_density(process, priors), process.scale_of(returns.rows)
    with waiting("Compiling and sampling", settings.progressbar):
        pilot = required_pilot(process, returns.rows)
        draws = sampler.draw(density, scale, padded_sample(returns.rows, pilot), settings, rng)
    if not any(name in process.names_in(process.volatility) for name in priors or {}):
        entries = in_order(process, np.concatenate(draws.entries), returns.rows)
        draws = draws._replace(entries=entries.reshape(draws.entries.shape))
    table, later_seed = density.prior.table(scale), int(rng.integers(2**62))
    how = pointwise, pilot, sampler.used(draws), density.prior.given
    return checked(kind(model, returns, draws, table, later_seed, *how))


def checked(result: Drawn) -> Drawn:
    if not result.converged:
        warn(" ".join(result.basis.faults.values()), SamplingWarning)
    return result
