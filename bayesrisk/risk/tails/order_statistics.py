"""The quantile of a sample, the mean below it, and each value's influence on the two."""

import numpy as np
from scipy import special

from bayesrisk.exceptions import ArgumentError

_FEWEST_IN_TAIL = 5


def thin_tail_flags(count: int, alpha: np.ndarray) -> dict[str, str]:
    """Refuse a level that the residuals do not reach, and doubt one that few of them do."""
    in_tail = count * alpha.min() + 1e-9
    about = f"At alpha={alpha.min():g}, {count} residuals put {in_tail:.2g} in the tail"
    if in_tail < 1:
        raise ArgumentError(f"{about}: too few for an empirical tail. Use tail='model'.")
    if in_tail < _FEWEST_IN_TAIL:
        return {"thin_tail": f"{about}, so the empirical tail and its interval are rough."}
    return {}


def tail_figures(ordered: np.ndarray, cumulative: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Quantiles and means below them, of rows of ordered values with cumulative weights."""
    figures = []
    for level in alpha:
        rank = (cumulative < level * (1 - 1e-9)).sum(-1, keepdims=True)
        weights = np.diff(np.minimum(cumulative, level), prepend=0)
        quantile = np.take_along_axis(ordered, rank, axis=-1)[..., 0]
        figures.append(np.stack([quantile, (weights * ordered).sum(-1) / level], axis=-1))
    return np.stack(figures, axis=-2)


class SampleTail:
    """Of each row of equally weighted `values`. Results are by row, level and figure."""

    def __init__(self, values: np.ndarray, alpha: np.ndarray) -> None:
        self.values = values
        self.alpha = alpha
        self.ordered = ordered = np.sort(values)
        count = values.shape[1]
        self.figures = tail_figures(ordered, np.arange(1, count + 1)[None] / count, alpha)
        # Against the logit of the level a tail is nearly straight, so the window can be wide.
        width = np.minimum(2 * (count * alpha) ** -0.3, 1.2)
        ends = special.expit(special.logit(alpha) + width * np.array([[-1], [1]]))
        ranks = np.clip(np.round(count * ends).astype(int), [[1], [2]], [[count - 1], [count]])
        self.window = ordered[:, ranks[0] - 1], ordered[:, ranks[1] - 1]
        # The expected logit of a uniform order statistic.
        logits = special.digamma(ranks) - special.digamma(count + 1 - ranks)
        slope = (self.window[1] - self.window[0]) / (logits[1] - logits[0])
        self.sparsity = slope / (alpha * (1 - alpha))  # 1/density at the quantile

    def influence(self) -> np.ndarray:
        """Each value's influence on the figures, along a new first axis."""
        gaps = self.values.T[..., None] - self.figures[..., 0]
        influence = np.stack([-self.sparsity * (gaps <= 0), np.minimum(gaps, 0) / self.alpha], -1)
        return (influence - influence.mean(0)) / len(gaps)

    def mean_of(self, companions: np.ndarray) -> np.ndarray:
        """The mean of `companions`, a vector for each value, near the quantile and below it."""
        values = self.values[:, None]
        lower, upper = self.window
        is_near = (values >= lower[..., None]) & (values <= upper[..., None])
        chosen = np.stack([is_near, values <= self.figures[..., :1]], axis=2)
        return chosen @ companions / chosen.sum(-1, keepdims=True)
