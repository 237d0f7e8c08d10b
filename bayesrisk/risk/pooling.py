"""Pool the figures of several forecasters: the mixture over them and their estimation error.

Each member's figure has the law that its own interval implies: normal on a log scale, with one
spread below the figure and another above. So a pool of one has that member's interval.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

Named = Mapping[str, np.ndarray]  # variables as in an answer, all of one shape

FIGURES = ("VaR", "ES", "CoVaR", "Delta_CoVaR", "MES")
# Near its VaR, a member's tail is taken as generalised Pareto with this shape, and its own ES.
_SHAPE = 0.1
_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(5)
# Two members are far apart if one VaR is this many times the other.
WILD = 4.0
_NEGLIGIBLE_SHARE, _REAL_SHARE = 0.001, 0.05
# A member with this part of all the evidence stays, however far it is from the others.
_STRONG_EVIDENCE = 0.4


class _Laws:
    """Of one figure. Arrays are by member, then cell."""

    def __init__(self, point: np.ndarray, ends: np.ndarray, sd: np.ndarray, ci_prob: float) -> None:
        self.point, self.sd = point, np.nan_to_num(sd)
        reach = np.nan_to_num(np.abs(ends - point))
        # A loss near 0, where the mean offsets the risk, has no log scale of its own.
        self.size = np.max([np.abs(point), 4 * self.sd, 1.25 * reach[0]], axis=0) + 1e-300
        logs = np.abs(np.log1p(reach / self.size * np.array([-1, 1])[:, None, None]))
        self.spreads = np.maximum(logs / special.ndtri((1 + ci_prob) / 2), 1e-12)

    def at(self, z: float) -> np.ndarray:
        """The figure at this normal deviate."""
        return self.point + self.size * np.expm1(z * self.spreads[int(z > 0)])

    def quantile(self, p: float, shares: np.ndarray) -> np.ndarray:
        def surplus(x: np.ndarray, cells: np.ndarray) -> np.ndarray:
            logs = np.log(np.maximum(1 + (x - self.point[:, cells]) / self.size[:, cells], 1e-300))
            z = logs / np.where(logs > 0, self.spreads[1][:, cells], self.spreads[0][:, cells])
            return (shares[:, cells] * special.ndtr(z)).sum(0) - p

        return _root(surplus, self.at(special.ndtri(p)), self.size)


def _root(
    surplus: Callable[[np.ndarray, np.ndarray], np.ndarray], each: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """For each cell, between the members' own solutions."""
    from scipy.optimize.elementwise import find_root

    margin, cells = 1e-6 * size.max(0), np.arange(each.shape[1])
    bracket = each.min(0) - margin, each.max(0) + margin
    return find_root(surplus, bracket, args=(cells,), tolerances={"xrtol": 1e-11, "xatol": 0}).x


def _predictive(
    var: _Laws, es: _Laws, shares: np.ndarray, alpha: np.ndarray
) -> dict[str, np.ndarray]:
    """VaR and ES of the return's law, mixed over the members and over the error in each."""
    nodes = np.concatenate([var.at(z) for z in _NODES])
    excess = np.maximum(es.point - var.point, 1e-3 * var.size)
    scales = (1 - _SHAPE) * np.concatenate(
        [excess * (1 + (var.at(z) - var.point) / var.size) for z in _NODES]
    )
    weights = np.concatenate([shares * weight for weight in _NODE_WEIGHTS / _NODE_WEIGHTS.sum()])

    def bases(x: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Their power −1/shape is the probability of a larger loss, over alpha."""
        found = 1 + _SHAPE * (x - nodes[:, cells]) / scales[:, cells]
        return np.maximum(found, alpha[cells] ** _SHAPE)

    def surplus(x: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return (weights[:, cells] * bases(x, cells) ** (-1 / _SHAPE)).sum(0) - 1

    loss = _root(surplus, nodes, var.size)
    beyond = scales / (1 - _SHAPE) * bases(loss, np.arange(len(loss))) ** (1 - 1 / _SHAPE)
    return {"VaR_predictive": loss, "ES_predictive": loss + (weights * beyond).sum(0)}


def _far_apart(larger: np.ndarray, smaller: np.ndarray) -> np.ndarray:
    # Where the mean offsets the risk, the members' losses are small and need not agree.
    return (smaller > 0) & (larger > WILD * smaller)


def disagree(var: np.ndarray, shares: np.ndarray, least_share: float = _REAL_SHARE) -> np.ndarray:
    """By cell: whether members with more than this share are far apart."""
    counts = shares > least_share
    return _far_apart(np.where(counts, var, -np.inf).max(0), np.where(counts, var, np.inf).min(0))


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the first axis; NaN where no value has a weight."""
    order = np.argsort(np.where(weights > 0, values, np.inf), axis=0)
    cumulative = np.take_along_axis(weights, order, 0).cumsum(0)
    middle = np.take_along_axis(order, (cumulative < cumulative[-1] / 2).sum(0, keepdims=True), 0)
    return np.where(cumulative[-1] > 0, np.take_along_axis(values, middle, 0)[0], np.nan)


def sound_shares(
    var: np.ndarray, shares: np.ndarray, evidence: Callable[[], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The shares in each cell, less those of members that are absent or wild.

    The second array says where a member lost a share that mattered.

    A member is wild if it is far from the median, in which each counts by its `evidence`: its
    tempered likelihood. One that has no likelihood has NaN there, and is never taken for wild.
    `var` is by member first, and the others broadcast against it. The shares are NaN where no
    member is left.
    """
    shares = np.where(np.isfinite(var), shares, 0.0)
    is_wild = np.zeros(var.shape, bool)
    if disagree(var, shares, 0).any():
        support = evidence()
        support = support.reshape(*support.shape, *[1] * (var.ndim - support.ndim))
        median = _weighted_median(var, np.nan_to_num(support) * (shares > 0))
        is_wild = (_far_apart(var, median) | _far_apart(median, var)) & np.isfinite(support)
        is_wild &= support < _STRONG_EVIDENCE
    with np.errstate(invalid="ignore"):
        mattered = is_wild & (shares / shares.sum(0) > _NEGLIGIBLE_SHARE)
        return shares * ~is_wild / (shares * ~is_wild).sum(0), mattered


def pooled(
    members: Sequence[Named], shares: np.ndarray, ci_prob: float, alpha: ArrayLike | None = None
) -> dict[str, np.ndarray]:
    """`shares` are by member, then as the variables. With `alpha`, add the predictive figures."""
    shape, flat = shares.shape[1:], shares.reshape(len(shares), -1)
    leader, cells = np.nan_to_num(flat).argmax(0), np.arange(flat.shape[1])

    def stacked(name: str) -> np.ndarray:
        """A member without a share stands where the leader does, and so widens no search."""
        each = np.array([np.broadcast_to(x.get(name, np.nan), shape).ravel() for x in members])
        return np.where(flat > 0, each, each[leader, cells])

    found, laws = {}, {}
    for name in dict.fromkeys(name for member in members for name in member if name in FIGURES):
        ends, sd = (
            np.array([stacked(f"{name}_{x}") for x in ("lower", "upper")]),
            stacked(f"{name}_sd"),
        )
        own = laws[name] = _Laws(stacked(name), ends, sd, ci_prob)
        point, blank = (flat * own.point).sum(0), np.where(np.isnan(sd).all(0), np.nan, 0)
        within, between = (flat * own.sd**2).sum(0), (flat * (own.point - point) ** 2).sum(0)
        # A member that is itself a pool has doubts about the model of its own.
        nested = (flat * np.nan_to_num(stacked(f"{name}_model_sd")) ** 2).sum(0)
        within, between = np.maximum(within - nested, 0), between + nested
        found[name] = point
        found[f"{name}_lower"] = own.quantile((1 - ci_prob) / 2, flat) + blank
        found[f"{name}_upper"] = own.quantile((1 + ci_prob) / 2, flat) + blank
        found[f"{name}_sd"] = np.sqrt(within + between) + blank
        found[f"{name}_estimation_sd"] = np.sqrt(within) + blank
        found[f"{name}_model_sd"] = np.sqrt(between)
        if any(f"{name}_mc_error" in member for member in members):
            found[f"{name}_mc_error"] = (flat * np.nan_to_num(stacked(f"{name}_mc_error"))).sum(0)
    if alpha is not None and {"VaR", "ES"} <= laws.keys():
        levels = np.broadcast_to(np.asarray(alpha, float), shape).ravel()
        found |= _predictive(laws["VaR"], laws["ES"], flat, levels)
    ordered = sorted(found, key=lambda name: name.startswith("ES"))
    # Where every member says 0, the floor under their sizes must not show.
    return {
        name: np.where(np.abs(found[name]) < 1e-200, 0, found[name]).reshape(shape)
        for name in ordered
    }
