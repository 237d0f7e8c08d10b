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
        rank = (cumulative < level * (1 - 1e-9)).sum(axis=-1, keepdims=True)
        quantile = np.take_along_axis(ordered, rank, axis=-1)[..., 0]
        weights_in_tail = np.diff(np.minimum(cumulative, level), prepend=0)
        mean_below = (weights_in_tail * ordered).sum(axis=-1) / level
        figures.append(np.stack([quantile, mean_below], axis=-1))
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
        """Return each value's influence on the figures, along a new first axis."""
        above_quantile = self.values.T[..., None] - self.figures[..., 0]
        on_quantile = np.where(above_quantile <= 0, -self.sparsity, 0.0)
        on_mean_below = np.minimum(above_quantile, 0) / self.alpha
        influence = np.stack([on_quantile, on_mean_below], axis=-1)
        return (influence - influence.mean(axis=0)) / len(influence)

    def means_at_figures(self, vectors: np.ndarray) -> np.ndarray:
        """Average the `vectors` of the values near the quantile, and of those at or below it.

        There is one vector for each value. The two means go along the axis of the figures.
        """
        values = self.values[:, None]
        lower, upper = self.window
        is_near = (values >= lower[..., None]) & (values <= upper[..., None])
        is_below = values <= self.figures[..., :1]
        is_chosen = np.stack([is_near, is_below], axis=2)
        return is_chosen @ vectors / is_chosen.sum(axis=-1, keepdims=True)
