"""A correlation matrix of many assets, from few dates."""

import numpy as np


def shrunk_correlation(residuals: np.ndarray) -> np.ndarray:
    """The quadratic-inverse shrinkage of Ledoit and Wolf (2022), which keeps the eigenvectors."""
    count, dim = residuals.shape
    values, axes = np.linalg.eigh(residuals.T @ residuals / count)
    rank = int((values > 1e-9 * values[-1]).sum())
    ratio = dim / (count if rank == dim else rank)
    inverses, width = 1 / values[-rank:], (min(ratio, 1 / ratio) ** 2 / dim) ** 0.35
    # The smoothed Stein shrinker is the real part, and its conjugate the imaginary one.
    smoothed = np.mean(inverses / (inverses * (1 - 1j * width) - inverses[:, None]), axis=1)
    if rank == dim:
        shrunk = 1 / (inverses * np.abs(1 - ratio + ratio * smoothed) ** 2)
    else:
        unseen = np.full(dim - rank, 1 / ((ratio - 1) * inverses.mean()))
        shrunk = np.append(unseen, 1 / (inverses * np.abs(smoothed) ** 2))
    root = axes * np.sqrt(shrunk)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T
