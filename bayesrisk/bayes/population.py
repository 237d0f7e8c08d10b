"""Partial pooling: each asset's unit-free coordinates, on the real line, are normal about a mean.

The chains move in coordinates that a normal approximation of each asset's likelihood makes nearly
independent of the population's. So they suit long and short histories alike, where the centred and
non-centred forms each suit one (Papaspiliopoulos, Roberts and Sköld 2007).
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.compat import pm
from bayesrisk.bayes.density import into_box, out_of_box
from bayesrisk.bayes.mode import evaluated, mode_from, symmetric_power
from bayesrisk.bayes.sampling import Launch, Settings, Statistics, Target, run_chains
from bayesrisk.dynamics.base import Sample
from bayesrisk.dynamics.covariances.base import diagonal
from bayesrisk.estimation.objective import Objective
from bayesrisk.exceptions import ParameterError
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import UNIT_SCALE, Scale, Tensor, default_prior
from bayesrisk.process.filtering import Process

_MEAN_SD, _SD_SCALE = 1.5, 0.5  # of the default hyperpriors
_USUAL_SD = 0.3
# Stands in, within the approximation, for the prior of a coordinate that is not pooled.
_OWN_PRECISION = 0.4
_NEW_ASSETS = 4000


class Pooled(NamedTuple):
    """By chain and draw."""

    means: np.ndarray
    sds: np.ndarray
    entries: np.ndarray  # then by asset and entry
    statistics: Statistics


class Population:
    """Its methods with tensors are graph functions. Equal ones share compiled code."""

    def __init__(self, process: Process, hyperpriors: Mapping[str, Tensor]) -> None:
        self.process, self.hyperpriors, space = process, dict(hyperpriors), process.space()
        if not space.free:
            raise ParameterError("Every parameter is held fixed, so there is nothing to pool.")
        self.box, start = space.box(UNIT_SCALE), space.starts(UNIT_SCALE)[:1]
        self.start = engine.compiled(out_of_box)(start[0], self.box)
        # A mean and a level are measured from the asset's own sample, so they stay its own.
        own, other = (space.entries(start, x)[0] for x in (UNIT_SCALE, Scale(1.0, 2.0)))
        shape = [p.name in process.names_in(process.family) for p in space.owners]
        self.shared = np.flatnonzero(np.isclose(own, other) | shape)
        self.spread = np.eye(len(own))[:, self.shared]
        self.names = [space.owners[i].name for i in self.shared]
        known = [f"{name}_{x}" for name in dict.fromkeys(self.names) for x in ("mean", "sd")]
        if not known:
            raise ParameterError("This model has no free parameter without units to pool.")
        for name, prior in self.hyperpriors.items():
            if name not in known or not isinstance(prior, pt.TensorVariable) or prior.ndim:
                raise ParameterError(
                    f"A hyperprior is one PyMC distribution, such as pm.HalfNormal.dist(1), under "
                    f"one of the names {known}; {name!r} is not."
                )

    def _key(self) -> Hashable:
        return self.process, *((n, engine.signature(x)) for n, x in self.hyperpriors.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Population) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def entries(self, point: Tensor, scale: Scale) -> Tensor:
        return self.process.space().entries_graph(
            into_box(point, pt.as_tensor(self.box))[0], scale
        )[0]

    def asset_terms(
        self, point: Tensor, mean: Tensor, sd: Tensor, scale: Scale, sample: Sample
    ) -> tuple[Tensor, Tensor]:
        """One asset's log-density on each date, and then its log-prior."""
        space = self.process.space()
        prior = -(((point[self.shared] - mean) / sd) ** 2 / 2 + pt.log(sd)).sum()
        for i, parameter in enumerate(space.owners):
            if i not in self.shared:
                value, stretch = into_box(point[i : i + 1], pt.as_tensor(self.box[:, i : i + 1]))
                usual = default_prior(parameter)
                law = getattr(pm, usual.distribution).dist(**usual.arguments)
                prior += pm.logp(law, value[0]) + stretch
        terms, _ = Objective(self.process, space).of_entries(
            self.entries(point, scale), scale, sample
        )
        return pt.concatenate([terms, prior[None]]), point

    def _asset(self, own: engine.Nest, hyper: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        (noise, curvature, pull, scale, sample), (mean, sd) = own, hyper
        root = pt.linalg.cholesky(curvature + self.spread / sd**2 @ self.spread.T)
        solve = partial(pt.linalg.solve_triangular, b_ndim=1)
        centre = solve(root, pull + self.spread @ (mean / sd**2), lower=True)
        point = pt.specify_shape(solve(root.T, centre + noise, lower=False), self.start.shape)
        log_slope = -pt.log(diagonal(pt.specify_shape(root, curvature.type.shape))).sum()
        density = self.asset_terms(point, mean, sd, scale, sample)[0].sum() + log_slope
        return density, self.entries(point, scale)

    def _assets(self, point: Tensor, *data: engine.Nest) -> tuple[Tensor, ...]:
        count = len(self.shared)
        mean, sd = point[:count], pt.exp(point[count : 2 * count])
        noise = point[2 * count :].reshape(data[1].type.shape)
        return mean, sd, *engine.mapped(self._asset, (noise, *data), (mean, sd))

    def values(self, point: Tensor, *data: engine.Nest) -> tuple[Tensor, Tensor, Tensor]:
        mean, sd, _, entries = self._assets(point, *data)
        return mean, sd, entries

    def log_density(self, point: Tensor, *data: engine.Nest) -> Tensor:
        mean, sd, densities, _ = self._assets(point, *data)
        total, given = densities.sum() + pt.log(sd).sum(), self.hyperpriors
        for i, (name, centre) in enumerate(zip(self.names, self.start[self.shared], strict=True)):
            usual = pm.Normal.dist(centre, _MEAN_SD), pm.HalfNormal.dist(_SD_SCALE)
            total += pm.logp(given.get(f"{name}_mean", usual[0]), mean[i])
            total += pm.logp(given.get(f"{name}_sd", usual[1]), sd[i])
        return total

    def _approximated(self, scales: Sequence[Scale], samples: Sequence[Sample]) -> list[np.ndarray]:
        """Each likelihood's curvature and linear term; the population's mean and its precision."""
        centre = mean = self.start[self.shared]
        points, sd = [self.start] * len(samples), np.full(len(mean), _USUAL_SD)
        tie, own = self.spread / sd**2, _OWN_PRECISION * np.diag(1 - self.spread.sum(1))
        for _ in range(3):
            modes = [
                mode_from(partial(evaluated, Population.asset_terms, self, (mean, sd, *data)), [x])
                for x, *data in zip(points, scales, samples, strict=True)
            ]
            points = [x.coordinates for x in modes]
            curvatures = np.array([x.scores[:-1].T @ x.scores[:-1] + own for x in modes])
            totals = curvatures + tie @ self.spread.T
            pulls = np.einsum("aij,aj->ai", totals, points) - tie @ mean
            gains = tie.T @ np.linalg.inv(totals)
            precision = (np.diag(sd**-2) - gains @ tie).sum(0) + np.eye(len(sd)) / _MEAN_SD**2
            pulled = np.einsum("aij,aj->i", gains, pulls) + centre / _MEAN_SD**2
            mean = mean + np.clip(np.linalg.solve(precision, pulled) - mean, -1, 1)
        return [curvatures, pulls, mean, precision]

    def draw(
        self, columns: Sequence[np.ndarray], settings: Settings, rng: np.random.Generator
    ) -> Pooled:
        length, count = engine.bucket(max(map(len, columns))), len(self.shared)
        scales = [self.process.scale_of(y) for y in columns]
        samples = [
            Sample(engine.pad(y, length), 1.0 * (np.arange(length) < len(y))) for y in columns
        ]
        size, width = 2 * count + len(columns) * len(self.start), len(self.start)
        known = engine.stacked(scales), engine.stacked(samples)
        data = [
            np.tile(np.eye(width), (len(columns), 1, 1)),
            np.zeros((len(columns), width)),
            *known,
        ]

        def prepared() -> Launch:
            data[0], data[1], mean, precision = self._approximated(scales, samples)
            centre, root = np.zeros(size), np.eye(size)
            centre[: 2 * count] = np.append(mean, np.full(count, np.log(_USUAL_SD)))
            root[:count, :count] = symmetric_power(precision, -0.5)
            return Launch(data, centre, root, 0.5 * rng.standard_normal((settings.chains, size)))

        target = Target(Population.log_density, self, tuple(data), size)
        points, statistics = run_chains(target, prepared, settings, rng)
        found = engine.batched(Population.values, self)(np.concatenate(points), *data)
        means, sds, entries = (x.reshape(*points.shape[:2], *x.shape[1:]) for x in found)
        return Pooled(means, sds, entries, statistics)

    def priors_of_another(self, means: np.ndarray, sds: np.ndarray) -> dict[str, Tensor]:
        """For each pooled parameter without units, a law matched to its draws for a new asset."""
        rng, space = np.random.default_rng(0), self.process.space()
        rows = rng.integers(means[..., 0].size, size=_NEW_ASSETS)
        points = np.tile(self.start, (_NEW_ASSETS, 1))
        points[:, self.shared] = rng.normal(np.concatenate(means)[rows], np.concatenate(sds)[rows])
        draws = space.params(engine.batched(Population.entries, self)(points, UNIT_SCALE))
        priors = {}
        for parameter in space.free:
            if parameter.name in self.names and not parameter.units:
                positive = parameter.lower >= 0 and parameter.reciprocal
                own = np.log(draws[parameter.name]) if positive else draws[parameter.name]
                low, middle, high = np.quantile(own, [0.05, 0.5, 0.95], axis=0)
                law = pm.LogNormal if positive else pm.Normal
                priors[parameter.name] = law.dist(middle, (high - low) / 3.29)
        return priors
