"""The base class for the result of a user's own kind of model."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Generic, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.data.returns import Returns, as_returns, check_sample
from bayesrisk.exceptions import ArgumentError, ConvergenceWarning, warn
from bayesrisk.parameters.arguments import as_floats
from bayesrisk.protocols import Fittable
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.result import Result
from bayesrisk.risk.laws.simulation_only import SimulatedLaw, State, Values, ValuesBasis
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.predictors.by_law import LawPredictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under

_FEWEST_DRAWS = 20


def _as_arrays(subject: str, values: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    if not (isinstance(values, Mapping) and all(isinstance(name, str) for name in values)):
        raise ArgumentError(f"{subject} must be a dict of numbers or arrays, by name.")
    arrays = {name: as_floats(f"{subject}[{name!r}]", x).copy() for name, x in values.items()}
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ArgumentError(
                f"{subject}[{name!r}] is not finite. If the returns have gaps, fill those first "
                "with br.complete_book."
            )
        array.flags.writeable = False
    return arrays


def _check_draws(draws: Values, params: Values) -> None:
    count = max((len(np.atleast_1d(rows)) for rows in draws.values()), default=_FEWEST_DRAWS)
    for name, rows in draws.items():
        if name not in params:
            raise ArgumentError(f"draws has {name!r}, which is not one of the params.")
        if rows.shape != (count, *params[name].shape):
            raise ArgumentError(
                f"draws[{name!r}] has the shape {rows.shape}. It needs a first axis for the "
                f"{count} draws, and then the parameter's own shape {params[name].shape}."
            )
    if count < _FEWEST_DRAWS:
        raise ArgumentError(f"An interval needs at least {_FEWEST_DRAWS} draws, not {count}.")


def _labelled(values: Values, leading: tuple[str, ...] = ()) -> xr.Dataset:
    variables = {}
    for name, array in values.items():
        own_dims = [f"{name}_dim_{axis}" for axis in range(array.ndim - len(leading))]
        variables[name] = (*leading, *own_dims), array.copy()
    return xr.Dataset(variables)


class SimulatedResult(Result, Generic[State]):
    """The result of your own kind of model, which need only be able to simulate returns.

    Derive a class from this one, define `simulate`, and return an instance from your model's `fit`.
    It then has every method of a `Result`, each computed from simulated paths. If the model is a
    dataclass that derives from `Fittable`, the result can be saved and loaded too.

    Parameters
    ----------
    model
        The model that was fitted.
    y : Series, DataFrame, DataArray or ndarray
        The returns, as its `fit` was given them.
    params : dict
        The estimates, as numbers or arrays by name. Keep here all that `simulate` needs of the fit.
    draws : dict, optional
        Other values of some or all of the parameters, along a first axis: at least 20 from a
        bootstrap, a normal approximation or a posterior. The spread of the figures under up to 96
        of them gives the intervals. Without them, the intervals are NaN.
    is_sampled : bool
        Whether the draws are from a posterior. The figures are then medians with equal-tailed
        bounds, over up to 400 draws, and there are predictive figures and `idata`.
    flags : dict, optional
        Reasons to doubt the fit: a message under each one-word name. Each is warned of. With the
        flag "convergence", the result has not `converged`.
    """

    basis: ValuesBasis

    def __init__(
        self,
        model: Fittable,
        y: ArrayLike,
        params: Mapping[str, ArrayLike],
        draws: Mapping[str, ArrayLike] | None = None,
        *,
        is_sampled: bool = False,
        flags: Mapping[str, str] | None = None,
    ) -> None:
        returns = replace(as_returns(y), regressors=None, realised=None)
        check_sample(returns, jointly=False)
        values, other_values = _as_arrays("params", params), _as_arrays("draws", draws or {})
        _check_draws(other_values, values)
        if is_sampled and not other_values:
            raise ArgumentError("is_sampled=True needs the posterior's draws.")
        for name, message in (flags or {}).items():
            if len(name.split()) != 1:
                raise ArgumentError(
                    f"A flag's name is one word, such as 'convergence', not {name!r}."
                )
            warn(message, ConvergenceWarning)
        basis = ValuesBasis(returns, values, other_values, is_sampled, dict(flags or {}))
        vars(self).update(model=model, basis=basis)

    def states(self, params: Mapping[str, np.ndarray], returns: np.ndarray) -> Iterable[State]:
        """What the model knows before each of the returns, and after the last.

        By default a state is simply the returns so far, and the first one is empty. Define this
        method to run a filter once through the returns, in place of once for every date. A state
        can be anything, such as a variance or an array of particles.

        Parameters
        ----------
        params : dict
            The estimates, or one of the draws.
        returns : ndarray
            Oldest first, with a column for each asset if there are several.
        """
        return (cast(State, returns[:count]) for count in range(len(returns) + 1))

    @abstractmethod
    def simulate(
        self,
        params: Mapping[str, np.ndarray],
        state: State,
        horizon: int,
        paths: int,
        rng: np.random.Generator,
    ) -> ArrayLike:
        """Draw the returns of the coming periods, given one of the `states`.

        Take every random number from `rng`. It starts afresh for each set of `params`, so that the
        differences between them are precise. Calls may run in several threads at once.

        Returns
        -------
        ndarray
            Of the shape (paths, horizon), or (paths, horizon, assets) for a table.
        """

    @property
    def predictor(self) -> Predictor:
        return LawPredictor(self.model, self.basis, partial(SimulatedLaw, self.basis, self))

    @property
    def converged(self) -> bool:
        """True, unless it was given the flag "convergence"."""
        return "convergence" not in self.basis.given_flags

    @property
    def params(self) -> xr.Dataset:
        """The parameters by name."""
        return _labelled(self.basis.values)

    def summary(self) -> pd.DataFrame:
        """Each parameter's estimate, and the standard deviation of its draws."""
        rows = {}
        for name, values in self.basis.values.items():
            errors = np.full(values.shape, np.nan)
            if name in self.basis.draws:
                errors = self.basis.draws[name].std(axis=0, ddof=1)
            for index in np.ndindex(values.shape):
                label = f"{name}{list(index)}" if index else name
                rows[label] = values[index], errors[index]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "std_error"])
        return table.rename_axis("parameter")

    def heading(self) -> list[str]:
        title = title_line(type(self).__name__, self.converged)
        return [title, repr(self.model), sample_line(self.basis)]

    def draw_groups(self) -> dict[str, xr.Dataset]:
        draws = {name: rows[None] for name, rows in self.basis.draws.items()}
        coords = {"chain": [0], "draw": np.arange(self.basis.draw_count)}
        posterior = _labelled(draws, ("chain", "draw")).assign_coords(coords)
        return {"posterior": posterior} | super().draw_groups()

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        basis = self.basis
        description["values"] = {"is_sampled": basis.is_sampled, "flags": dict(basis.given_flags)}
        arrays |= prefixed("param", basis.values) | prefixed("draw", basis.draws)
        return Contents(description, arrays, groups)

    @classmethod
    def restored(
        cls, model: Fittable, returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        record = description["values"]
        values, draws = under("param", arrays), under("draw", arrays)
        basis = ValuesBasis(returns, values, draws, record["is_sampled"], record["flags"])
        result = cls.__new__(cls)  # a subclass may have a constructor of its own
        vars(result).update(model=model, basis=basis)
        return result
