"""What every result with point estimates shows of them."""

from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.exceptions import ArgumentError, check_choice
from bayesrisk.parameters.block import split_entries
from bayesrisk.parameters.layout import with_names
from bayesrisk.parameters.parameter import labels_of, layout_of
from bayesrisk.parameters.space import Space
from bayesrisk.results.labelling import parameter_dataset
from bayesrisk.results.records import estimate_from, estimate_record, estimator_from
from bayesrisk.results.result import ProcessModel, Result
from bayesrisk.risk.basis import EstimateBasis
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
        basis = EstimateBasis(returns, process, estimate, estimator)
        vars(self).update(model=model, basis=basis, _by_kind={})

    def contents(self) -> Contents:
        description, arrays, groups = super().contents()
        description["estimate"], own = estimate_record(self.basis.estimate, self.basis.estimator)
        return Contents(description, arrays | own, groups | {"std_errors": self.std_errors()})

    @classmethod
    def restored(
        cls, model: ProcessModel, returns: Returns, description: Record, arrays: Arrays
    ) -> Self:
        process, record = (
            model.process_for(returns.dim, returns.beside),
            description["estimate"],
        )
        estimator = estimator_from(process, record)
        process = estimator.target(process) if estimator else process
        return cls(model, returns, estimate_from(process, returns, record, arrays), estimator)

    def _lines(self, how: str, last: str) -> list[str]:
        title = f"Fit by {'given values' if self.basis.estimate.is_given else how}"
        sample = self._sample_line(self.basis.estimate.pilot)
        return [title + ": NOT CONVERGED" * (not self.converged), repr(self.model), sample, last]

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
        check_choice("kind", kind, ["sandwich"])
        return self.basis.estimate

    def _labels(self, labels: list[str] | None = None) -> list[str]:
        return [
            with_names(x, self.basis.returns.assets)
            for x in labels or self.basis.estimate.space.labels
        ]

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
            if (
                layout_of(parameter).kind == "stochastic"
            ):  # a diagonal is 1 less the rest of its row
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
        estimate, error = (
            np.hstack([[], *(layout_of(p).entries(dataset[p.name].values) for p in parameters)])
            for dataset in (self.params, self.std_errors(kind))
        )
        labels = pd.Index(
            self._labels([x for p in parameters for x in labels_of(p)]), name="parameter"
        )
        ratio = estimate / np.where(error > 0, error, np.nan)
        return pd.DataFrame({"estimate": estimate, "std_error": error, "z": ratio}, labels)


def _as_errors(space: Space, errors: np.ndarray) -> dict[str, np.ndarray]:
    """By name, with 0 for held values and for cells that are not free, such as a unit diagonal."""
    constant, named = (
        split_entries(space.free, np.zeros_like(errors)),
        split_entries(space.free, errors),
    )
    zeros = {name: np.zeros_like(value) for name, value in space.held.items()}
    return zeros | {name: np.where(constant[name], 0, value) for name, value in named.items()}
