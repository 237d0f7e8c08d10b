"""The shape by its efficient score (Amengual, Fiorentini and Sentana 2012, Proposition 8)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.estimation.estimators.base import TwoSteps
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.estimators.sequential import shape_by_likelihood, shape_stage
from bayesrisk.estimation.estimators.stage import Stage, stage_data
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.information import rule_of, spherical_information
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.estimation.optimisers.equations import solve
from bayesrisk.families.symmetric.spherical import SphericalFamily
from bayesrisk.lazy import pt
from bayesrisk.parameters.parameter import Tensor
from bayesrisk.process.filtering import Process


def _terms(stage: Stage, known: Tensor, point: Tensor, *data: Tensor) -> Tensor:
    return stage.terms(point, known, *data)[0]


def _tilted_terms(
    stage: Stage, both: Tensor, known: Tensor, directions: Tensor, *data: Tensor
) -> tuple[Tensor, Tensor]:
    """In the shape's coordinates, then in steps of the other parameters along `directions`."""
    size = directions.type.shape[0]
    moved = known + (both[size:, None] * directions).sum(0)
    return _terms(stage, moved, both[:size], *data), pt.as_tensor(np.zeros(1))


class EfficientScore(TwoSteps):
    name, description = "efficient-mm", "Gaussian QML, then the efficient score of the shape"

    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        """Solves for the part of the shape's score that the other scores do not explain.

        A sequential estimate on a boundary meets the Kuhn-Tucker conditions, and is kept.
        """
        stage, first_step, count = shape_stage(process), progress.influence.copy(), len(values)
        start = shape_by_likelihood(process, values, progress, self.maxiter)
        own = process.space().positions(stage.names)
        others = [
            i for i in range(len(progress.entries)) if i not in own and i not in progress.edges
        ]
        if not own.size or not others or any(entry in progress.edges for entry in own):
            return
        known, scale, *rest = stage_data(stage, values, progress)
        size, derivatives = own.size, engine.differentiated(_tilted_terms, stage)

        def at(point: ArrayLike, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            both = np.append(point, np.zeros(size))
            _, scores, hessian, *_ = derivatives(both, known, directions, scale, *rest)
            return scores[:count, :size] - scores[:count, size:], (hessian[:size] - hessian[size:])

        directions = np.zeros((size, len(known)))
        if isinstance(process.family, SphericalFamily):
            model = Linearised(process, known, values)
            products = spherical_information(model, rule_of(model))[others]
            among = products[:, others]
            with_shape = products[:, own] @ stage.space.jacobian(start, scale)
        else:
            every = np.eye(len(known))[others]
            explaining = engine.directional(_terms, stage)(every, known, start, scale, *rest)
            explaining = explaining[:, :count]
            among, with_shape = explaining @ explaining.T, explaining @ at(start, directions)[0]
        directions[:, others] = with_shape.T @ inverse(among, [*range(len(others))])
        evaluated = lru_cache(4)(lambda point: at(point, directions))
        scores = evaluated(tuple(start))[0]
        spreads, axes = np.linalg.eigh(scores.T @ scores)
        whitening = (axes / np.sqrt(np.maximum(spreads, 1e-10 * spreads[-1] + 1e-20))).T
        point, failure = solve(
            lambda x: whitening @ evaluated(tuple(x))[0].sum(0),
            [start],
            stage.space.box(scale),
            self.maxiter,
            lambda x: whitening @ evaluated(tuple(x))[1][:, :size],
        )
        progress.record(stage.space, own, point, scale, failure)
        if progress.with_errors:
            scores, slopes = evaluated(tuple(point))
            both = np.append(point, np.zeros(size))
            cross = engine.cross_derivatives(_tilted_terms, stage)(
                both, known, directions, scale, *rest
            )
            cross = stage.smoothed(cross[:size] - cross[size:], progress.entries)
            errors = scores - scores.mean(0) + first_step @ cross.T
            moving = [index for index, entry in enumerate(own) if entry not in progress.edges]
            response = np.zeros((size, size))
            response[np.ix_(moving, moving)] = np.linalg.pinv(-slopes[np.ix_(moving, moving)])
            progress.influence[:, own] = errors @ (stage.space.jacobian(point, scale) @ response).T
