"""Learn the joint prior: fit every part to pieces of the series, and describe the estimates."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayesrisk import engine
from bayesrisk.bayes.learned_parts import FAMILIES, VARIANCES, labels_in
from bayesrisk.bayes.learned_prior import real_coordinates
from bayesrisk.data.returns import FAULTS
from bayesrisk.dynamics.constant import Constant, ConstantVariance, Zero
from bayesrisk.dynamics.variances.garch import GJR
from bayesrisk.dynamics.variances.pretrained import Pretrained
from bayesrisk.exceptions import DataError, quietly
from bayesrisk.families.skewed.skew_t import SkewT
from bayesrisk.learned.record import CoordinateLaw, Learned
from bayesrisk.models.model import Model
from bayesrisk.parameters.parameter import UNIT_SCALE
from bayesrisk.parameters.part import Part
from bayesrisk.parameters.space import Space
from bayesrisk.pretraining.segments import Series

_LONGEST_PIECE, _MOST_PIECES = 1500, 400
# Of the prior under which the pieces are fitted. It only keeps the estimates off the boundaries.
_VAGUE_SD = 2.0
# An estimate counts as at most this many robust standard deviations from the median.
_FURTHEST = 3.0
# With few pieces, the prior's correlations fade as if so many more had none.
_UNCORRELATED_PIECES = 10
# Over the number of pieces, this is added to each variance, which could otherwise be 0.
_LEAST_VARIANCE = 0.02
# The network adapts to a series by itself, so most of the spread of the local estimates is noise.
_SHARE_OF_LOCAL_SPREAD = 0.5
_LOCAL_LABELS = ["Pretrained.log_scale", "Pretrained.leverage"]
_USUAL = Model(GJR(), SkewT())


class PriorTask(NamedTuple):
    parts: tuple[Part, ...]  # whose coordinates are wanted
    model: Model
    pieces: Sequence[np.ndarray]
    vague: Learned


def pieces_of(all_series: Sequence[Series], rng: np.random.Generator) -> list[np.ndarray]:
    """Stretches of one length, counted back from each series' end."""
    length = min(_LONGEST_PIECE, int(np.median([len(series.returns) for series in all_series])))
    pieces = [
        series.returns[end - length : end]
        for series in all_series
        for end in range(len(series.returns), length - 1, -length)
    ]
    return [pieces[index] for index in np.sort(rng.permutation(len(pieces))[:_MOST_PIECES])]


def _start_of(space: Space) -> np.ndarray:
    entries = space.first_entries(UNIT_SCALE)
    return engine.compiled(real_coordinates, space)(entries, UNIT_SCALE)


def vague_law() -> CoordinateLaw:
    spaces = [Space([kind()]) for kind in (Constant, *VARIANCES, *FAMILIES)]
    labels = [label for space in spaces for label in labels_in(space)]
    centre = np.concatenate([*map(_start_of, spaces), [0.0, 0.0]])
    labels += _LOCAL_LABELS
    return CoordinateLaw(labels, centre, _VAGUE_SD**2 * np.eye(len(labels)))


def _residuals(piece: np.ndarray, vague: Learned) -> np.ndarray | None:
    with quietly(), suppress(*FAULTS):
        fit = _USUAL.fit(piece, "map", priors=vague)
        if fit.converged:
            return fit.filter()["residual"].values
    return None


def prior_tasks(pieces: Sequence[np.ndarray], vague: Learned) -> list[PriorTask]:
    """Each variance is fitted with the skew t, and each other family to a GJR's residuals."""
    pairs = [(piece, _residuals(piece, vague)) for piece in pieces]
    pieces = [piece for piece, residuals in pairs if residuals is not None]
    residuals = [residuals for _, residuals in pairs if residuals is not None]
    if len(pieces) < 2:
        raise DataError("A GJR with skew t innovations could not be fitted to these series.")
    tasks = [PriorTask((Constant(), GJR(), SkewT()), _USUAL, pieces, vague)]
    for variance in [*(kind() for kind in VARIANCES if kind is not GJR), Pretrained(vague)]:
        tasks.append(PriorTask((variance,), Model(variance, SkewT(), Zero()), pieces, vague))
    for family in (kind() for kind in FAMILIES if kind is not SkewT):
        model = Model(ConstantVariance(), family, Zero())
        tasks.append(PriorTask((family,), model, residuals, vague))
    return tasks


def estimated_coordinates(task: PriorTask) -> dict[str, np.ndarray]:
    """Each coordinate by piece, and NaN where the fit failed."""
    space = Space(task.parts)
    table = np.full((len(task.pieces), len(space.labels)), np.nan)
    for row, piece in zip(table, task.pieces, strict=True):
        with quietly(), suppress(*FAULTS):
            estimate = task.model.fit(piece, "map", priors=task.vague).basis.estimate
            if not estimate.failure:
                entries = space.entries_of(estimate.space.params(estimate.entries))
                row[:] = engine.compiled(real_coordinates, space)(entries, estimate.scale)
    return dict(zip(labels_in(space), table.T, strict=True))


def law_of(estimates: dict[str, np.ndarray], vague: CoordinateLaw) -> CoordinateLaw:
    """The estimates' mean and covariance. A coordinate with too few keeps its `vague` law."""
    table = np.column_stack([estimates[label] for label in vague.labels])
    counts = np.isfinite(table).sum(0)
    is_known = counts >= 2
    table[:, ~is_known] = vague.centre[~is_known]
    median = np.nanmedian(table, axis=0)
    reach = _FURTHEST * 1.4826 * np.nanmedian(np.abs(table - median), axis=0)
    table = np.clip(table, median - reach, median + reach)
    centre = np.nanmean(table, axis=0)
    deviations = np.nan_to_num(table - centre) / np.sqrt(np.maximum(counts - 1, 1))
    deviations[:, np.isin(vague.labels, _LOCAL_LABELS)] *= _SHARE_OF_LOCAL_SPREAD
    covariance = deviations.T @ deviations

    kept = len(table) / (len(table) + _UNCORRELATED_PIECES)
    variances = covariance.diagonal()
    extra = (1 - kept) * variances + _LEAST_VARIANCE / len(table)
    extra = np.where(is_known, extra, vague.covariance.diagonal())
    return CoordinateLaw(vague.labels, centre, kept * covariance + np.diag(extra))
