"""Partial pooling: each asset's unit-free coordinates, on the real line, are normal about a mean.

The chains move in coordinates that a normal approximation of each asset's likelihood makes nearly
independent of the population's. So they suit long and short histories alike, where the centred and
non-centred forms each suit one (Papaspiliopoulos, Roberts and Sköld 2007).

A point of the chains holds the population's means, the logarithms of its standard deviations, and
then a vector of nearly standard normal noise for each asset.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.box import into_box, point_at
from bayesrisk.bayes.chains import Launch, Settings, Statistics, Target, run_chains
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.mode import exact_derivatives, highest_mode, symmetric_power
from bayesrisk.bayes.persistence import persistence_of, recursion_in
from bayesrisk.bayes.population_priors import PopulationPriors
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.estimation.objective import Objective
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.learned.argument import Priors
from bayesrisk.parameters.parameter import UNIT_SCALE, Scale, Tensor, default_prior
from bayesrisk.process.filtering import Process

# The default hyperpriors are normal for a mean, and half-normal for a standard deviation.
_MEAN_PRIOR_SD = 1.5
_SD_PRIOR_SCALE = 0.5
# The normal approximation assumes this standard deviation of the population.
_TYPICAL_SD = 0.3
# Stands in, within the approximation, for the prior of a coordinate that is not pooled.
_UNPOOLED_PRECISION = 0.4
_APPROXIMATION_ROUNDS = 3
_NEW_ASSET_DRAWS = 4000
_NORMAL_90_PERCENT_WIDTH = 3.29


class Pooled(NamedTuple):
    """The draws of a hierarchy. Every array is by chain and draw."""

    means: np.ndarray
    sds: np.ndarray
    entries: np.ndarray  # then by asset and entry
    log_priors: np.ndarray  # then of the means and of the sds, and by pooled coordinate
    statistics: Statistics


class _Asset(NamedTuple):
    """The data of one asset, or of all along a first axis.

    Its log-likelihood at the point θ is roughly ``linear_term @ θ - θ @ curvature @ θ / 2``.
    """

    curvature: Tensor
    linear_term: Tensor
    scale: Scale
    sample: Sample


class _Approximation(NamedTuple):
    """Normal approximations of the assets' likelihoods, and of the population mean's posterior."""

    curvatures: np.ndarray
    linear_terms: np.ndarray
    mean: np.ndarray
    mean_precision: np.ndarray


class Population:
    """The hierarchy of one process over many assets.

    Its methods that take tensors are graph functions. Equal populations share compiled code.
    """

    def __init__(
        self, process: Process, hyperpriors: Mapping[str, Tensor], priors: Priors = None
    ) -> None:
        space = process.space()
        if not space.free:
            raise ParameterError("Every parameter is held fixed, so there is nothing to pool.")
        self.process = process
        self.hyperpriors = dict(hyperpriors)
        self.box = space.box(UNIT_SCALE)
        self.start = point_at(space.starts(UNIT_SCALE)[0], self.box)
        self.pooled_positions = _pooled_positions(process)
        self.names = [space.owners[position].name for position in self.pooled_positions]
        # This matrix places a vector of the pooled coordinates among all of an asset's.
        self.embedding = np.eye(len(self.start))[:, self.pooled_positions]
        if not self.names:
            raise ParameterError("This model has no free parameter without units to pool.")
        self._check_hyperpriors()
        self.priors = PopulationPriors(process, priors, self.pooled_positions, self.hyperpriors)

    def _check_hyperpriors(self) -> None:
        allowed = []
        for name in dict.fromkeys(self.names):
            allowed += [f"{name}_mean", f"{name}_sd"]
        for name, prior in self.hyperpriors.items():
            if name not in allowed or not isinstance(prior, pt.TensorVariable) or prior.ndim:
                raise ParameterError(
                    f"A hyperprior is one PyMC distribution, such as pm.HalfNormal.dist(1), under "
                    f"one of the names {allowed}; {name!r} is not."
                )

    def _key(self) -> Hashable:
        signatures = [(name, engine.signature(prior)) for name, prior in self.hyperpriors.items()]
        return self.process, self.priors.key, *signatures

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Population) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def entries(self, asset_point: Tensor, scale: Scale) -> Tensor:
        """Return an asset's entries at its point of the real line."""
        coordinates, _ = into_box(asset_point, pt.as_tensor(self.box))
        entries, _ = self.process.space().entries_graph(coordinates, scale)
        return entries

    def asset_terms(
        self, asset_point: Tensor, mean: Tensor, sd: Tensor, scale: Scale, sample: Sample
    ) -> tuple[Tensor, Tensor]:
        """Return an asset's log-likelihood by date with its log-prior last, and then the point."""
        log_prior = self._asset_log_prior(asset_point, mean, sd, scale)
        likelihood = Objective(self.process, self.process.space())
        terms, _ = likelihood.of_entries(self.entries(asset_point, scale), scale, sample)
        return pt.concatenate([terms, log_prior[None]]), asset_point

    def _asset_log_prior(
        self, asset_point: Tensor, mean: Tensor, sd: Tensor, scale: Scale
    ) -> Tensor:
        """Give pooled coordinates the population's law, and the others their own priors."""
        z = (asset_point[self.pooled_positions] - mean) / sd
        log_prior = -(z**2 / 2 + pt.log(sd)).sum()
        for position, parameter in enumerate(self.process.space().owners):
            if position in self.pooled_positions:
                continue
            only = slice(position, position + 1)
            value, log_jacobian = into_box(asset_point[only], pt.as_tensor(self.box[:, only]))
            if parameter.name in self.priors.given:
                in_its_units = self.entries(asset_point, scale)[position]
                log_prior += pm.logp(self.priors.given[parameter.name], in_its_units)
            else:
                prior = default_prior(parameter)
                distribution = getattr(pm, prior.distribution).dist(**prior.arguments)
                log_prior += pm.logp(distribution, value[0])
            log_prior += log_jacobian
        return log_prior

    def _asset_from_noise(
        self, noise_and_asset: tuple[Tensor, _Asset], mean_and_sd: tuple[Tensor, Tensor]
    ) -> tuple[Tensor, Tensor]:
        """Return the log-density of one asset's noise, and the entries that it stands for."""
        noise, asset = noise_and_asset
        mean, sd = mean_and_sd
        # Given the population, the asset's point is nearly normal, with this precision.
        precision = asset.curvature + self.embedding / sd**2 @ self.embedding.T
        linear_term = asset.linear_term + self.embedding @ (mean / sd**2)
        root = pt.linalg.cholesky(precision)
        whitened_mean = pt.linalg.solve_triangular(root, linear_term, lower=True, b_ndim=1)
        point = pt.linalg.solve_triangular(root.T, whitened_mean + noise, lower=False, b_ndim=1)
        point = pt.specify_shape(point, self.start.shape)

        root = pt.specify_shape(root, asset.curvature.type.shape)
        log_jacobian = -pt.log(diagonal(root)).sum()
        terms, _ = self.asset_terms(point, mean, sd, asset.scale, asset.sample)
        return terms.sum() + log_jacobian, self.entries(point, asset.scale)

    def _unpack(self, point: Tensor, assets: _Asset) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the population's mean and sd, and each asset's log-density and entries."""
        count = len(self.pooled_positions)
        mean = point[:count]
        sd = pt.exp(point[count : 2 * count])
        noise = point[2 * count :].reshape(assets.linear_term.type.shape)
        log_densities, entries = engine.mapped(self._asset_from_noise, (noise, assets), (mean, sd))
        return mean, sd, log_densities, entries

    def values(self, point: Tensor, assets: _Asset) -> tuple[Tensor, Tensor, Tensor]:
        """Return the population's mean and sd, and each asset's entries."""
        mean, sd, _, entries = self._unpack(point, assets)
        return mean, sd, entries

    def log_density(self, point: Tensor, assets: _Asset) -> Tensor:
        """Return the log-posterior of the whole hierarchy, up to a constant."""
        mean, sd, log_densities, _ = self._unpack(point, assets)
        log_jacobian = pt.log(sd).sum()
        return log_densities.sum() + log_jacobian + self.log_hyperpriors((mean, sd)).sum()

    def typical_entries(self, mean: Tensor) -> Tensor:
        """Return the entries of an asset at the population's mean, for standardised returns."""
        point = self.start * (1 - self.embedding.sum(1)) + pt.dot(self.embedding, mean)
        return self.entries(point, UNIT_SCALE)

    def log_hyperpriors(self, mean_and_sd: tuple[Tensor, Tensor]) -> Tensor:
        """Return a row with the log-priors of the population's means, and one with its sds'."""
        mean, sd = mean_and_sd
        centres, spreads = self.priors.centres_and_spreads(self.start, _MEAN_PRIOR_SD)
        of_the_means, of_the_sds = [], []
        for index, name in enumerate(self.names):
            if self.priors.describes(name):
                of_the_means.append(self.priors.log_density(self.typical_entries, mean, index))
            else:
                default = pm.Normal.dist(centres[index], spreads[index])
                prior = self.hyperpriors.get(f"{name}_mean", default)
                of_the_means.append(pm.logp(prior, mean[index]))
            prior = self.hyperpriors.get(f"{name}_sd", pm.HalfNormal.dist(_SD_PRIOR_SCALE))
            of_the_sds.append(pm.logp(prior, sd[index]))
        return pt.stack([pt.stack(of_the_means), pt.stack(of_the_sds)])

    def _approximate(self, scales: Sequence[Scale], samples: Sequence[Sample]) -> _Approximation:
        """Alternate between the assets' modes given the population's mean, and that mean."""
        prior_mean = self.start[self.pooled_positions]
        sd = np.full(len(prior_mean), _TYPICAL_SD)
        # The population ties each asset's point to its mean with this precision.
        coupling = self.embedding / sd**2
        unpooled_precision = _UNPOOLED_PRECISION * np.diag(1 - self.embedding.sum(1))

        mean = prior_mean
        points = [self.start] * len(samples)
        for _ in range(_APPROXIMATION_ROUNDS):
            outer_products = []
            for index, (scale, sample) in enumerate(zip(scales, samples, strict=True)):
                data = (mean, sd, scale, sample)
                evaluate = partial(exact_derivatives, Population.asset_terms, self, data)
                mode = highest_mode(evaluate, [points[index]])
                points[index] = mode.coordinates
                scores = mode.scores[:-1]  # the last term is the prior
                outer_products.append(scores.T @ scores)
            curvatures = np.array(outer_products) + unpooled_precision
            precisions = curvatures + coupling @ self.embedding.T
            linear_terms = np.einsum("aij,aj->ai", precisions, points) - coupling @ mean

            # With the assets' points integrated out, the population's mean is normal.
            gains = coupling.T @ np.linalg.inv(precisions)
            data_precision = (np.diag(sd**-2) - gains @ coupling).sum(0)
            mean_precision = data_precision + np.eye(len(sd)) / _MEAN_PRIOR_SD**2
            data_term = np.einsum("aij,aj->i", gains, linear_terms)
            new_mean = np.linalg.solve(mean_precision, data_term + prior_mean / _MEAN_PRIOR_SD**2)
            # The approximation holds only near the modes, so the step is limited.
            mean = mean + np.clip(new_mean - mean, -1, 1)
        return _Approximation(curvatures, linear_terms, mean, mean_precision)

    def _check_start(self, mean: np.ndarray) -> None:
        if not (self.priors.given or self.hyperpriors):
            return
        start = mean[None], np.full((1, len(mean)), _TYPICAL_SD)
        (log_priors,) = engine.hundreds(Population.log_hyperpriors, self)(start)
        for name, log_prior in zip(self.names, log_priors[0], strict=True):
            if not np.isfinite(log_prior):
                raise ParameterError(
                    f"The prior behind {name} is 0 where these returns put the population. Use one "
                    "without hard bounds."
                )

    def draw(
        self, columns: Sequence[np.ndarray], settings: Settings, rng: np.random.Generator
    ) -> Pooled:
        """Sample the hierarchy by NUTS. Each of the `columns` holds one asset's returns."""
        scales = [self.process.scale_of(returns) for returns in columns]
        samples = _padded_to_one_length(columns)
        pooled_count = len(self.pooled_positions)
        asset_size = len(self.start)
        size = 2 * pooled_count + len(columns) * asset_size
        # The sampler compiles on placeholders, while `find_launch` computes the approximation.
        assets = _Asset(
            curvature=np.tile(np.eye(asset_size), (len(columns), 1, 1)),
            linear_term=np.zeros((len(columns), asset_size)),
            scale=engine.stacked(scales),
            sample=engine.stacked(samples),
        )

        def find_launch() -> Launch:
            nonlocal assets
            curvatures, linear_terms, mean, mean_precision = self._approximate(scales, samples)
            assets = assets._replace(curvature=curvatures, linear_term=linear_terms)
            centre = np.zeros(size)
            centre[:pooled_count] = mean
            self._check_start(mean)
            centre[pooled_count : 2 * pooled_count] = np.log(_TYPICAL_SD)
            root = np.eye(size)
            root[:pooled_count, :pooled_count] = symmetric_power(mean_precision, -0.5)
            positions = 0.5 * rng.standard_normal((settings.chains, size))
            return Launch((assets,), centre, root, positions)

        target = Target(Population.log_density, self, (assets,), size)
        points, statistics = run_chains(target, find_launch, settings, rng)
        values = engine.batched(Population.values, self)(np.concatenate(points), assets)
        log_priors = engine.hundreds(Population.log_hyperpriors, self)(values[:2])
        means, sds, entries, log_priors = (
            rows.reshape(settings.chains, settings.draws, *rows.shape[1:])
            for rows in (*values, log_priors)
        )
        return Pooled(means, sds, entries, log_priors, statistics)

    def in_parameters(self, pooled_points: np.ndarray) -> dict[str, np.ndarray]:
        """Turn rows of pooled coordinates into the parameters that have no units, by label."""
        entries = engine.hundreds(Population.typical_entries, self)(pooled_points)
        space = self.process.space()
        named = {
            space.labels[x]: entries[:, x]
            for x in self.pooled_positions
            if not space.owners[x].units
        }
        recursion = recursion_in(self.process)
        if recursion is not None:
            named[PERSISTENCE] = persistence_of(self.process, recursion, entries)
        return named

    def priors_for_new_asset(self, means: np.ndarray, sds: np.ndarray) -> dict[str, Tensor]:
        """Match a prior to a new asset's draws of each pooled parameter that has no units."""
        space = self.process.space()
        means = np.concatenate(means)
        sds = np.concatenate(sds)
        rng = np.random.default_rng(0)
        rows = rng.integers(len(means), size=_NEW_ASSET_DRAWS)
        points = np.tile(self.start, (_NEW_ASSET_DRAWS, 1))
        points[:, self.pooled_positions] = rng.normal(means[rows], sds[rows])
        draws = space.params(engine.batched(Population.entries, self)(points, UNIT_SCALE))

        priors = {}
        for parameter in space.free:
            if parameter.name not in self.names or parameter.units:
                continue
            values = draws[parameter.name]
            if parameter.lower >= 0 and parameter.reciprocal:
                priors[parameter.name] = pm.LogNormal.dist(*_matched_normal(np.log(values)))
            else:
                priors[parameter.name] = pm.Normal.dist(*_matched_normal(values))
        return priors


def _pooled_positions(process: Process) -> np.ndarray:
    """Find the coordinates to pool: the family's, and any that the returns' scale leaves alone.

    A mean and a level are measured from the asset's own sample, so they are not pooled.
    """
    space = process.space()
    start = space.starts(UNIT_SCALE)[:1]
    in_unit_scale = space.entries(start, UNIT_SCALE)[0]
    in_other_scale = space.entries(start, Scale(1.0, 2.0))[0]
    shape_names = process.names_in(process.family)
    is_shape = [parameter.name in shape_names for parameter in space.owners]
    return np.flatnonzero(np.isclose(in_unit_scale, in_other_scale) | is_shape)


def _padded_to_one_length(columns: Sequence[np.ndarray]) -> list[Sample]:
    length = engine.bucket(max(len(returns) for returns in columns))
    samples = []
    for returns in columns:
        weights = np.where(np.arange(length) < len(returns), 1.0, 0.0)
        samples.append(Sample(engine.pad(returns, length), weights))
    return samples


def _matched_normal(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of the normal with the draws' median and width of a 90% interval."""
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    return median, (upper - lower) / _NORMAL_90_PERCENT_WIDTH
