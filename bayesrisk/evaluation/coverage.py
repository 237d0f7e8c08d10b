"""Measure, by simulation, how often each kind of interval holds the true risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk import __version__
from bayesrisk.checkpoint import Arrays, fingerprint, run_with_checkpoint
from bayesrisk.evaluation.options import split_options
from bayesrisk.exceptions import ArgumentError, DataError, check_count, quietly
from bayesrisk.families.base import Family
from bayesrisk.models.model import Model
from bayesrisk.parameters.arguments import Seed, as_alpha, as_generator
from bayesrisk.parameters.given import by_name
from bayesrisk.risk.request import MEASURES
from bayesrisk.risk.tails.base import losses
from bayesrisk.risk.tails.family import ModelTail

_IN_A_BLOCK = 20
_SHORTHANDS = {
    "asymptotic": {},
    "bootstrap": {"interval": "bootstrap"},
    "posterior": {"method": "bayes"},
    "laplace": {"method": "bayes", "sampler": "laplace"},
}
_SUFFIXES = ("", "_lower", "_upper")


@dataclass(frozen=True)
class _Study:
    model: Model
    truth: Model
    params: Mapping[str, Any]
    n: int
    methods: Mapping[str, Mapping[str, Any]]
    asking: Mapping[str, Any]

    def __call__(self, seeds: Sequence[int]) -> Arrays:
        with quietly():
            each = [self._replication(seed) for seed in seeds]
        return {name: np.array([own[name] for own in each]) for name in each[0]}

    def _true_law(self, data: xr.Dataset) -> tuple[ModelTail, Any]:
        """Of the last date, with the mean and volatility that the simulation had."""
        known = self.truth.fix(data["returns"].values[:-1], self.params)
        request = known._request(
            None, False, self.asking["alpha"], self.asking["weights"], "model", "none"
        )
        scenario, last = known._scenarios(), data.isel(time=-1)
        mean, volatility = last["mean"].values, last["volatility"].values
        if request.weights is not None:
            weights = request.weights[0]
            mean, volatility = (
                weights @ mean,
                np.sqrt(weights @ last["covariance"].values @ weights),
            )
        moments = next(request.stretches(scenario))
        moments = moments._replace(
            mean=np.full((1, 1), mean), volatility=np.full((1, 1), volatility)
        )
        return ModelTail(scenario, request.levels), moments

    def _replication(self, seed: int) -> Arrays:
        data = self.truth.simulate(self.params, self.n + 1, seed)
        (tail, moments), y = self._true_law(data), data["returns"].values[:-1]
        figures = np.full((len(self.methods), len(_SUFFIXES), len(tail.alpha), 2), np.nan)
        plain_and_predictive = np.full((len(self.methods), 2, len(tail.alpha)), np.nan)
        converged, results = np.zeros(len(self.methods), dtype=bool), dict[str, Any]()
        for index, options in enumerate(self.methods.values()):
            fitting, asking = _split(self.model, options)
            try:
                if (key := repr(fitting)) not in results:
                    results[key] = self._result(y, fitting, seed)
                risk = results[key].risk(**self.asking | asking, seed=seed, progressbar=False)  # type: ignore[operator]
            except (DataError, np.linalg.LinAlgError):
                continue
            converged[index] = results[key].converged
            figures[index] = np.transpose(
                [[risk[x + end] for end in _SUFFIXES] for x in MEASURES], (1, 2, 0)
            )
            plain_and_predictive[index] = (
                risk["VaR"],
                risk.get("VaR_predictive", np.nan * risk["VaR"]),
            )
        standard = (
            -(np.nan_to_num(plain_and_predictive).reshape(1, -1) + moments.mean)
            / moments.volatility
        )
        rates = tail.probability(standard, moments).reshape(plain_and_predictive.shape)
        return {
            "relative": figures / losses(tail, moments)[0, 0],
            "rates": rates + 0 * plain_and_predictive,
            "converged": converged,
        }

    def _result(self, y: np.ndarray, fitting: dict[str, Any], seed: int) -> Any:
        if fitting.get("method") != "bayes":
            return self.model.fit(y, **fitting)
        options = fitting | {"method": fitting.get("sampler", "nuts")}
        options.pop("sampler", None)
        return self.model.sample(y, **options, seed=seed + 1, progressbar=False)


def _split(model: Model, options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    if options.get("method") != "bayes":
        return split_options("coverage_study", options, model.fit)
    plain = {name: value for name, value in options.items() if name != "sampler"}
    fitting, asking = split_options("coverage_study", plain, model.sample)
    return fitting | {"sampler": options.get("sampler", "nuts")}, asking


def _as_methods(methods: Any) -> dict[str, dict[str, Any]]:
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
    model: Model,
    params: Mapping[str, Any],
    n: int = 1000,
    replications: int = 300,
    methods: Any = ("ml", "bayes"),
    seed: Seed = None,
    *,
    truth: Model | Family | None = None,
    alpha: Any = 0.01,
    weights: Any = None,
    ci_prob: float = 0.95,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progressbar: bool | None = None,
) -> xr.Dataset:
    """Simulate series, estimate the next period's risk from each, and compare it with the truth.

    Parameters
    ----------
    model : Model
        The model that is fitted.
    params : dict
        The true values, by name.
    n, replications : int
        The length and the number of the series. Every method sees the same ones.
    methods : list or dict
        Names: any method of `Model.fit`, "bayes", "laplace" or "bootstrap". Or options by name,
        such as ``{"robust": {"method": "qml", "tail": "gpd", "interval": "bootstrap"}}``; they
        are those of `rolling`, and ``sampler`` is the `method` of `Model.sample`.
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
        and ``VaR_rmse``; the same for ``ES``; and ``violation_rate`` and
        ``predictive_violation_rate``, the true probabilities of a loss beyond ``VaR`` and
        ``VaR_predictive``. Each has an ``_mc_error``. ``failed`` counts the series that gave no
        answer and are left out; ``unconverged`` those that are flagged, and counted.
    """
    check_count("n", n)
    check_count("replications", replications, least=2)
    if not isinstance(model, Model) or not isinstance(truth, Model | Family | None):
        raise ArgumentError("model must be a br.Model, and truth a br.Model or a family.")
    if checkpoint is not None and seed is None:
        raise ArgumentError("A checkpoint needs a seed, or no later call would be the same study.")
    if isinstance(weights, str) and weights != "equal":
        raise ArgumentError("A study needs given weights, so that every method has one portfolio.")
    given = by_name(params)
    if isinstance(truth, Family):
        truth = replace(model, innovations=truth)
    truth = truth or model
    if weights is None and "asset" in truth.simulate(given, 2, 0).dims:
        weights = "equal"
    chosen, levels = _as_methods(methods), np.atleast_1d(as_alpha(alpha)).tolist()
    study = _Study(
        model, truth, given, n, chosen, {"alpha": levels, "weights": weights, "ci_prob": ci_prob}
    )
    seeds = as_generator(seed).integers(2**62, size=replications).tolist()
    blocks = [seeds[first : first + _IN_A_BLOCK] for first in range(0, replications, _IN_A_BLOCK)]
    settings = fingerprint(__version__, model, truth, given, n, chosen, study.asking)
    tasks = {fingerprint(settings, block): block for block in blocks}
    found = run_with_checkpoint(study, tasks, checkpoint, executor, "Coverage", progressbar)
    raw = {name: np.concatenate([block[name] for block in found]) for name in found[0]}
    table = _summarised(raw).assign_coords(method=list(chosen), alpha=levels)
    table.attrs = {"n": n, "replications": replications, "ci_prob": ci_prob}
    return table if np.ndim(alpha) else table.isel(alpha=0)


def _summarised(raw: Arrays) -> xr.Dataset:
    dims, terms = ("replication", "method", "alpha"), dict[str, Any]()
    for position, measure in enumerate(MEASURES):
        point, lower, upper = np.moveaxis(raw["relative"][..., position], 2, 0)
        covered = np.where(np.isnan(lower), np.nan, (lower <= 1) & (upper >= 1))
        own = {
            "coverage": covered,
            "width": upper - lower,
            "bias": point - 1,
            "rmse": (point - 1) ** 2,
        }
        terms |= {f"{measure}_{name}": (dims, values) for name, values in own.items()}
    for position, name in enumerate(("violation_rate", "predictive_violation_rate")):
        terms[name] = dims, raw["rates"][:, :, position]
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
