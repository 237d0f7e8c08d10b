"""What every result with point estimates shows of them."""

from collections.abc import Sequence
from functools import partial
from typing import Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.bayes.persistence import persistence_of, recursion_in
from bayesrisk.data.returns import Returns
from bayesrisk.dynamics.variances.linear import PERSISTENCE
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.learned.argument import Priors, learned_in
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.parameter import Parameter, labels_of, layout_of
from bayesrisk.parameters.space import Space
from bayesrisk.results.display import sample_line, title_line
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.process_model import ProcessModel, process_predictor
from bayesrisk.results.records import estimate_from, estimate_record, estimator_from
from bayesrisk.results.result import Result
from bayesrisk.risk.basis import EstimateBasis
from bayesrisk.risk.intervals.bounds import normal_interval
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents

_MOST_IN_A_MATRIX = 15_000


class PointEstimates(Result):
    basis: EstimateBasis

    def __init__(
        self,
        model: ProcessModel,
        returns: Returns,
        estimate: Estimate,
        estimator: Estimator | None = None,
    ) -> None:
        process = model.process_for(returns.dim, returns.beside)
        priors = cast(Priors, estimator.options.get("priors")) if estimator else None
        basis = EstimateBasis(returns, process, estimate, estimator, learned=learned_in(priors))
        vars(self).update(model=model, basis=basis, _by_kind={})

    @property
    def predictor(self) -> Predictor:
        return process_predictor(self.model, self.basis)

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        record, estimate_arrays = estimate_record(self.basis.estimate, self.basis.estimator)
        description["estimate"] = record
        arrays |= estimate_arrays
        return Contents(description, arrays, groups | {"std_errors": self.std_errors()})

    @classmethod
    def restored(
        cls, model: ProcessModel, returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        process = model.process_for(returns.dim, returns.beside)
        record = description["estimate"]
        estimator = estimator_from(process, record)
        process = estimator.target(process) if estimator else process
        return cls(model, returns, estimate_from(process, returns, record, arrays), estimator)

    def _heading(self, estimator: str, measures_of_fit: str) -> list[str]:
        estimate = self.basis.estimate
        title = "Fit by given values" if estimate.is_given else f"Fit by {estimator}"
        sample = sample_line(self.basis, estimate.pilot)
        return [title_line(title, self.converged), repr(self.model), sample, measures_of_fit]

    @property
    def method(self) -> str:
        """The estimator, or "fixed" for given values."""
        return self.basis.estimate.method

    @property
    def converged(self) -> bool:
        """Whether the gradient and the curvature at the estimate passed their checks."""
        return not self.basis.estimate.failure

    @property
    def params(self) -> xr.Dataset:
        """The parameters by name, the held ones too."""
        space = self.basis.estimate.space
        return parameter_dataset(
            space.parameters, space.params(self.basis.estimate.entries), self.basis.returns.assets
        )

    def _with_kind(self, kind: str) -> Estimate:
        """The estimate, with that kind of covariance."""
        check_choice("kind", kind, ["sandwich"])
        return self.basis.estimate

    def _labels(self, labels: list[str] | None = None) -> list[str]:
        """Those of the free parameters by default, with the assets' names in them."""
        labels = labels or self.basis.estimate.space.labels
        return [with_names(label, self.basis.returns.assets) for label in labels]

    def _square(self, values: np.ndarray, name: str) -> xr.DataArray:
        labels = self._labels()
        return xr.DataArray(values, {"parameter": labels, "parameter2": labels}, name=name)

    def _by_date(self, values: np.ndarray, name: str) -> xr.DataArray:
        coords = {
            "time": self.basis.returns.index.rename("time"),
            "parameter": self._labels(),
        }
        return xr.DataArray(values[: self.nobs], coords, ("time", "parameter"), name=name)

    def cov(self, kind: str = "sandwich") -> xr.DataArray:
        """The covariance of the free parameters' estimates, by ``parameter`` and ``parameter2``.

        Parameters
        ----------
        kind : {"sandwich", "hessian", "opg", "information", "simulated"}
            With A the negative Hessian and B the sum of the scores' outer products: A⁻¹BA⁻¹
            (White 1982; Bollerslev and Wooldridge 1992), A⁻¹ or B⁻¹. Then the inverse of B's
            expectation: exact, for a spherical family (Amengual, Fiorentini and Sentana 2012,
            Proposition 1), or from 100,000 simulated periods (Mencía and Sentana 2005, 2.5).
            Only the first is valid when the family is wrong. An estimator that works in steps
            has only the first and the last.
        """
        if len(self.basis.estimate.entries) > _MOST_IN_A_MATRIX:
            raise ArgumentError("There are too many parameters for this matrix; use std_errors.")
        return self._square(self._with_kind(kind).covariance(kind), "cov")

    def std_errors(self, kind: str = "sandwich") -> xr.Dataset:
        """Standard errors, shaped like `params`; `kind` is as for `cov`.

        A held parameter has 0. One that a boundary leaves without a standard error has NaN.
        """
        space = self.basis.estimate.space
        errors = _as_errors(space, np.sqrt(self._with_kind(kind).variances(kind)))
        for parameter in space.free:
            if layout_of(parameter).kind == "stochastic":
                # Each entry of the diagonal is 1 less the rest of its row.
                rows = space.positions([parameter.name]).reshape(len(errors[parameter.name]), -1)
                blocks = self._with_kind(kind).covariance(kind)[rows[:, None], rows[..., None]]
                np.fill_diagonal(errors[parameter.name], np.sqrt(np.abs(blocks.sum((1, 2)))))
        return parameter_dataset(space.parameters, errors, self.basis.returns.assets)

    def influence(self) -> xr.DataArray:
        """Each date's share of the estimation error, by ``time`` and ``parameter``.

        A row is A⁻¹ times that date's score. The rows' outer products add up to the sandwich.
        """
        if len(self.basis.estimate.influence) != self.nobs:
            raise ArgumentError("A fit with shrinkage keeps no influence by date; use std_errors.")
        return self._by_date(self.basis.estimate.influence.copy(), "influence")

    def summary(self, kind: str = "sandwich") -> pd.DataFrame:
        """Each parameter's estimate, standard error of this `kind`, and their ratio."""
        parameters = self.basis.estimate.space.parameters
        estimate = _entries(parameters, self.params)
        error = _entries(parameters, self.std_errors(kind))
        names = [label for parameter in parameters for label in labels_of(parameter)]
        labels = pd.Index(self._labels(names), name="parameter")
        ratio = estimate / np.where(error > 0, error, np.nan)
        return pd.DataFrame({"estimate": estimate, "std_error": error, "z": ratio}, labels)

    def parameter_table(self, ci_prob: float) -> pd.DataFrame:
        estimate, labels = self.basis.estimate, self._labels()
        values, errors = estimate.entries, np.sqrt(estimate.variances("sandwich"))
        if recursion := recursion_in(estimate.process):
            # It is at most quadratic in each entry, so central differences of any size are exact.
            persistence = partial(persistence_of, estimate.process, recursion)
            steps = np.eye(len(values))
            slopes = (persistence(values + steps) - persistence(values - steps)) / 2
            errors = np.append(errors, np.linalg.norm(estimate.influence @ slopes))
            values, labels = np.append(values, persistence(values[None])), [*labels, PERSISTENCE]
        _, lower, upper, *_ = normal_interval(values, errors, ci_prob)
        return pd.DataFrame(
            {"estimate": values, "sd": errors, "lower": lower, "upper": upper}, labels
        )


def _entries(parameters: Sequence[Parameter], dataset: xr.Dataset) -> np.ndarray:
    """The values of these parameters in one vector, without those that a symmetry repeats."""
    pieces = [
        layout_of(parameter).entries(dataset[parameter.name].values) for parameter in parameters
    ]
    return np.hstack([[], *pieces])


def _as_errors(space: Space, errors: np.ndarray) -> dict[str, np.ndarray]:
    """By name, with 0 for held values and for cells that are not free, such as a unit diagonal."""
    constant = split_entries(space.free, np.zeros_like(errors))
    named = split_entries(space.free, errors)
    zeros = {name: np.zeros_like(value) for name, value in space.held.items()}
    return zeros | {name: np.where(constant[name], 0, value) for name, value in named.items()}
