"""What every picture needs: axes, time labels, and names that stay text."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesrisk.exceptions import ArgumentError

Panels = Axes | Sequence[Axes] | np.ndarray | None


def panels(given: Panels, count: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """The caller's axes, or a new row of them."""
    if given is None:
        given = plt.subplots(1, count, figsize=size, layout="constrained")[1]
    axes = list(np.ravel(np.asanyarray(given)))
    if not all(isinstance(ax, Axes) for ax in axes):
        raise ArgumentError(f"Pass Matplotlib axes to draw on, not {given!r}.")
    if len(axes) != count:
        raise ArgumentError(f"This picture needs {count} axes, not {len(axes)}.")
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return axes[0].get_figure(root=True), axes


def literal(name: object) -> str:
    """Matplotlib reads $...$ as mathematics, and hides a label that starts with _."""
    return " " * str(name).startswith("_") + str(name).replace("$", r"\$")


def time_axis(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def percent(probability: float) -> str:
    return f"{100 * probability:g}%"


def check_one_level(alpha: ArrayLike) -> None:
    if np.ndim(alpha):
        raise ArgumentError("A picture shows one alpha; pass a number.")
