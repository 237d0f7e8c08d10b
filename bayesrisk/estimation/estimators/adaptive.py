"""One efficient step from the Gaussian estimates, with the density unknown (Yan 2014, 3.2)."""

import numpy as np

from bayesrisk.estimation.estimators.base import TwoSteps
from bayesrisk.estimation.estimators.progress import Progress
from bayesrisk.estimation.inference.curvature import inverse
from bayesrisk.estimation.inference.linearised import Linearised
from bayesrisk.process.filtering import Process


def _density_scores(z: np.ndarray) -> np.ndarray:
    """Of location and scale, by projection on splines (Cox 1985).

    The paper uses a kernel estimate of the density, whose slope is mostly noise in the tails. The
    projection needs no density: E[score × b] is E[b′] for location, and E[z b′] for scale.
    """
    from scipy.interpolate import BSpline

    u = np.arcsinh(z)
    knots = np.unique(np.quantile(u, np.linspace(0.005, 0.995, round(len(z) ** 0.2) + 2)))
    splines = BSpline(np.pad(knots, 3, "edge"), np.eye(len(knots) + 2), 3)
    inside = np.clip(u, knots[0], knots[-1])
    basis = np.column_stack([splines(inside)[:, 1:], z, z * z])
    stretch = (inside == u) / np.cosh(u)
    slopes = np.column_stack([splines(inside, 1)[:, 1:] * stretch[:, None], np.ones(len(z)), 2 * z])
    basis -= basis.mean(0)
    bread = inverse(basis.T @ basis, [*range(basis.shape[1])])
    return basis @ bread @ np.column_stack([slopes.sum(0), z @ slopes])


class Adaptive(TwoSteps):
    name, description = "adaptive", "Gaussian QML, then an efficient semiparametric step"
    leaves_shape = one_asset = True

    def second_step(self, process: Process, values: np.ndarray, progress: Progress) -> None:
        """Mean 0 and variance 1 fix the level of the mean and the scale; the rest is adaptive."""
        from scipy.optimize import lsq_linear

        space, scale = process.space(), process.scale_of(values)
        if not space.free:
            return
        model = Linearised(process, progress.entries.copy(), values)
        z, start = model.residuals[:, 0], space.coordinates(progress.entries, scale)
        jacobian, box = space.jacobian(start, scale), space.box(scale)
        loadings = np.stack([model.location[..., 0].T @ jacobian, model.log_scale.T @ jacobian], -1)
        typical, moments = loadings.mean(0), np.column_stack([z, z * z - 1])
        free, varying = _density_scores(z), loadings - typical
        levels = typical * [1, 2] @ np.linalg.inv(np.cov(moments.T))
        scores = np.einsum("tkj,tj->tk", varying, free) + moments @ levels.T
        information = np.einsum("tki,ij,tlj->kl", varying, np.cov(free.T), varying, optimize=True)
        information += len(z) * levels @ (typical * [1, 2]).T
        root = np.linalg.cholesky(information + 1e-6 * np.eye(len(start)))
        step = lsq_linear(root.T, np.linalg.solve(root, scores.sum(0)), box - start, "bvls")
        point = np.choose(step.active_mask.astype(int) + 1, [box[0], start + step.x, box[1]])
        failures = dict(progress.failures)
        progress.record(space, np.arange(len(start)), np.clip(point, *box), scale, "")
        progress.failures.update(failures)
        bread = inverse(information, [i for i in range(len(start)) if i not in progress.edges])
        progress.influence[:] = (scores - scores.mean(0)) @ bread @ jacobian.T
