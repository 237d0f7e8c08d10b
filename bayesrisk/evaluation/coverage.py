"""Measure, by simulation, how often each kind of interval holds the true risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk import engine
from bayesrisk.checkpoint import Arrays, fingerprint, run_with_checkpoint
from bayesrisk.data.returns import FAULTS
from bayesrisk.exceptions import (
    ArgumentError,
    accepted,
    check_count,
    check_options,
    keywords_of,
    quietly,
)
from bayesrisk.families.base import Family
from bayesrisk.options import Options, check_is_model, split_options
from bayesrisk.parallel import Executor
from bayesrisk.parameters.arguments import Seed, as_alpha, as_generator
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.stages import expecting_fits
from bayesrisk.protocols import Fittable, Forecaster, TrueRisk, fitter
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.portfolio.weights import Weights

_IN_A_BLOCK = 20
_MOST_DOUBLINGS = 3  # of the draws of a posterior that fails its checks
_USUAL_DRAWS = 1000
_SHORTHANDS = {
    "asymptotic": {},
    "bootstrap": {"interval": "bootstrap"},
    "posterior": {"method": "bayes"},
    "laplace": {"method": "bayes", "sampler": "laplace"},
}
_SUFFIXES = ("", "_lower", "_upper")


class Source(Protocol):
    @property
    def is_joint(self) -> bool: ...

    def draw(self, n: int, seed: int, alpha: list[float], weights: Weights) -> TrueRisk: ...


@runtime_checkable
class Simulable(Protocol):
    """A model that can be the truth of a study."""

    def as_truth(self, params: Params, family: Family | None = None) -> Source: ...


@dataclass(frozen=True)
class _Study:
    model: Fittable
    source: Source
    n: int
    methods: Mapping[str, Options]
    asking: Options

    def __call__(self, seeds: Sequence[int]) -> Arrays:
        with quietly(), expecting_fits():
            each = [self._replication(seed) for seed in seeds]
        return {name: np.array([own[name] for own in each]) for name in each[0]}

    def _replication(self, seed: int) -> Arrays:
        true = self.source.draw(self.n, seed, self.asking["alpha"], self.asking["weights"])
        figures = np.full((len(self.methods), len(_SUFFIXES), *true.figures.shape), np.nan)
        plain_and_predictive = np.full((len(self.methods), 2, len(true.figures)), np.nan)
        converged, flagged = np.zeros((2, len(self.methods)), dtype=bool)
        results: dict[str, Forecaster] = {}
        for index, options in enumerate(self.methods.values()):
            fitting, asking = split_options("coverage_study", self.model, options)
            try:
                key = engine.fingerprint((options.get("method") == "bayes", fitting)).digest
                if key not in results:
                    results[key] = self._estimated(true.y, options.get("method"), fitting, seed + 1)
                risk = self._risk(results[key], asking, seed)
            except FAULTS:
                continue
            converged[index], blank = results[key].converged, np.nan * risk["VaR"]
            flagged[index] = bool(results[key].flags)
            each = [[risk.get(x + end, blank) for end in _SUFFIXES] for x in MEASURES]
            figures[index] = np.transpose(each, (1, 2, 0))
            plain_and_predictive[index] = risk["VaR"], risk.get("VaR_predictive", blank)
        rates = true.probability(np.nan_to_num(plain_and_predictive)) + 0 * plain_and_predictive
        checks = {"converged": converged, "flagged": flagged}
        return {"relative": figures / true.figures, "rates": rates, **checks}

    def _estimated(
        self, y: ArrayLike, method: str | None, fitting: Options, seed: int
    ) -> Forecaster:
        """A posterior that fails its checks is sampled again, with more draws."""
        fit = fitter(self.model, method)
        options = accepted(fit, seed=seed, progressbar=False) | fitting
        result = fit(y, **options)
        if method != "bayes" or "draws" not in keywords_of(fit, ["draws"]):
            return result
        for _ in range(_MOST_DOUBLINGS):
            if result.converged:
                break
            options["draws"] = 2 * options.get("draws", _USUAL_DRAWS)
            result = fit(y, **options)
        return result

    def _risk(self, result: Forecaster, asking: Options, seed: int) -> xr.Dataset:
        check_options("This model's risk", asking, keywords_of(result.risk, asking))
        usual = accepted(result.risk, **self.asking, seed=seed, progressbar=False)
        return result.risk(**usual | asking | {"alpha": self.asking["alpha"]})


def _as_methods(methods: Any) -> dict[str, Options]:
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) or not np.iterable(methods) else list(methods)
        methods = (
            {name: name for name in names if isinstance(name, str)}
            if all(isinstance(x, str) for x in names)
            else {}
        )
    if not methods or not all(isinstance(x, str | Mapping) for x in methods.values()):
        raise ArgumentError(
            "methods is a list such as ['ml', 'bayes'], or a dict of options by name."
        )
    return {
        name: dict(_SHORTHANDS.get(x, {"method": x}) if isinstance(x, str) else x)
        for name, x in methods.items()
    }


def coverage_study(
    model: Fittable,
    params: Params,
    n: int = 1000,
    replications: int = 300,
    methods: str | Sequence[str] | Mapping[str, str | Options] = ("ml", "bayes"),
    seed: Seed = None,
    *,
    truth: Simulable | Family | None = None,
    alpha: ArrayLike = 0.01,
    weights: Weights = None,
    ci_prob: float = 0.95,
    executor: Executor | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progressbar: bool | None = None,
) -> xr.Dataset:
    """Simulate series, estimate the next period's risk from each, and compare it with the truth.

    Parameters
    ----------
    model : Model, Ensemble, or a model of VaR and ES
        The model that is fitted. Unless it is a `Model`, pass `truth`.
    params : dict
        The true values, by name.
    n, replications : int
        The length and the number of the series. Every method sees the same ones.
    methods : list or dict
        Names: any method of `Model.fit`, "bayes", "laplace" or "bootstrap". Or options by name,
        such as ``{"robust": {"method": "qml", "tail": "gpd", "interval": "bootstrap"}}``; they
        are those of `rolling` for one period, and ``sampler`` is the `method` of `Model.sample`.
    seed : int, optional
        The same seed gives the same study. A checkpoint needs one.
    truth : Model or Family, optional
        What generates the series, if not `model`. A family replaces that of `model`.
    alpha, weights, ci_prob
        As for `Fit.risk`. A portfolio has equal weights by default.
    executor, checkpoint, progressbar
        As for `rolling`.

    Returns
    -------
    xarray.Dataset
        By ``method``: ``VaR_coverage``, and as shares of the true value ``VaR_width``, ``VaR_bias``
        and ``VaR_rmse``. ``VaR_too_low`` is the share of the series whose true value is above the
        upper bound, and ``VaR_too_low_unflagged`` of those where the result has no flag either.
        The same for ``ES``. ``flag_rate``, the share with a flag; and ``violation_rate`` and
        ``predictive_violation_rate``, the true probabilities of a loss beyond ``VaR`` and
        ``VaR_predictive``. Each has an ``_mc_error``. ``failed`` counts the series that gave no
        answer and are left out; ``unconverged`` those that failed their checks, and are counted.
        A posterior that fails them is first sampled again, with up to eight times the draws.
    """
    check_count("n", n)
    check_count("replications", replications, least=2)
    check_is_model(model)
    generating = model if isinstance(truth, Family | None) else truth
    if not isinstance(generating, Simulable):
        raise ArgumentError("Unless model is a br.Model, truth must be one; or else a family.")
    if checkpoint is not None and seed is None:
        raise ArgumentError("A checkpoint needs a seed, or no later call would be the same study.")
    if isinstance(weights, str) and weights != "equal":
        raise ArgumentError("A study needs given weights, so that every method has one portfolio.")
    source = generating.as_truth(params, truth if isinstance(truth, Family) else None)
    weights = "equal" if source.is_joint and weights is None else weights
    chosen, levels = _as_methods(methods), np.atleast_1d(as_alpha(alpha)).tolist()
    study = _Study(
        model, source, n, chosen, {"alpha": levels, "weights": weights, "ci_prob": ci_prob}
    )
    seeds = as_generator(seed).integers(2**62, size=replications).tolist()
    blocks = [seeds[first : first + _IN_A_BLOCK] for first in range(0, replications, _IN_A_BLOCK)]
    settings = fingerprint(study)
    tasks = {fingerprint(settings, block): block for block in blocks}
    found = run_with_checkpoint(study, tasks, checkpoint, executor, "Coverage", progressbar)
    raw = {name: np.concatenate([block[name] for block in found]) for name in found[0]}
    table = _summarised(raw).assign_coords(method=list(chosen), alpha=levels)
    table.attrs = {"n": n, "replications": replications, "ci_prob": ci_prob}
    return table if np.ndim(alpha) else table.isel(alpha=0)


def _summarised(raw: Arrays) -> xr.Dataset:
    dims, terms = (
        ("replication", "method", "alpha"),
        dict[str, tuple[tuple[str, ...], np.ndarray]](),
    )
    for position, measure in enumerate(MEASURES):
        point, lower, upper = np.moveaxis(raw["relative"][..., position], 2, 0)
        covered = np.where(np.isnan(lower), np.nan, (lower <= 1) & (upper >= 1))
        too_low = np.where(np.isnan(upper), np.nan, upper < 1)
        by_name = {
            "coverage": covered,
            "too_low": too_low,
            "too_low_unflagged": too_low * ~raw["flagged"][..., None],
            "width": upper - lower,
            "bias": point - 1,
            "rmse": (point - 1) ** 2,
        }
        terms |= {f"{measure}_{name}": (dims, values) for name, values in by_name.items()}
    for position, name in enumerate(("violation_rate", "predictive_violation_rate")):
        terms[name] = dims, raw["rates"][:, :, position]
    answered = np.where(np.isnan(raw["relative"][:, :, 0, :, 0]), np.nan, 1.0)
    terms["flag_rate"] = dims, answered * raw["flagged"][..., None]
    each, table = xr.Dataset(terms), xr.Dataset()
    for name in terms:
        values = each[name]
        count = values.count("replication").where(lambda count: count > 1)
        mean = values.sum("replication") / count
        error = (((values - mean) ** 2).sum("replication") / (count * (count - 1))) ** 0.5
        if name.endswith("rmse"):
            mean, error = mean**0.5, error / (2 * mean**0.5)
        table[name], table[f"{name}_mc_error"] = mean, error
    failed = np.isnan(raw["relative"][:, :, 0, 0, 0])
    counts = {"failed": failed, "unconverged": ~raw["converged"] & ~failed}
    return table.assign({name: ("method", x.sum(0)) for name, x in counts.items()})
