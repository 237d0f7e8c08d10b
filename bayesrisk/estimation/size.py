"""Refuse, before any work, a model whose exact Hessian would not fit in memory."""

from bayesrisk import engine
from bayesrisk.dynamics.covariances.whitening import MOST_FOR_ELIMINATION
from bayesrisk.exceptions import ArgumentError
from bayesrisk.process.filtering import Process

# Parameters × dates × numbers for each date. This many take about 4 GB.
_MOST_NUMBERS = 3e8
_MOST_ASSETS = 600
JOINT_ADVICE = "Use DCC or CCC with fit(method='stepwise'), or fewer assets."


def most_rows(process: Process, moving: int, whole: bool = True) -> float:
    """`whole` says that the moving parameters reach the covariance, not only the family."""
    dim = process.dim
    numbers = 6 * dim**2 + min(dim, MOST_FOR_ELIMINATION) ** 3 / 3 if whole else 60 + 6 * dim
    return _MOST_NUMBERS / numbers / max(moving, 1)


def check_size(process: Process, rows: int, moving: int, advice: str, whole: bool = True) -> None:
    if engine.bucket(rows) > most_rows(process, moving, whole):
        raise ArgumentError(
            f"This model is too large for this method: {moving} parameters would move together, "
            f"on {rows} rows. {advice}"
        )


def check_width(dim: int) -> None:
    if dim > _MOST_ASSETS:
        raise ArgumentError(
            f"A model of {dim} assets is too large; the limit is {_MOST_ASSETS}. br.Aggregated "
            "serves any number."
        )
