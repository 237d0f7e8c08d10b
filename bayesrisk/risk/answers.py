"""From a request to its checked and labelled answer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import engine
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ConvergenceWarning, DataError, DataWarning, warn
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.progress import waiting
from bayesrisk.risk.basis import Basis, ProcessBasis
from bayesrisk.risk.plausibility import last_check
from bayesrisk.risk.request import MEASURES, Figures, Request


def flag_attributes(doubts: Mapping[str, str]) -> dict[str, str]:
    """As plain text, so that an answer can be written to netCDF."""
    notes = (" ".join(message.split()) for message in doubts.values())
    return {"flags": " ".join(doubts), "notes": "\n".join(notes)}


def flags_of(answer: xr.Dataset) -> dict[str, str]:
    names, notes = (answer.attrs.get(x, "") for x in ("flags", "notes"))
    return dict(zip(names.split(), notes.splitlines(), strict=False))


def flagged(basis: Basis, doubts: Mapping[str, str]) -> dict[str, str]:
    """Warn of what the work on an answer found, and name all the reasons for doubt."""
    for name, message in doubts.items():
        warn(message, ConvergenceWarning if name == "failed_refits" else DataWarning)
    return flag_attributes({**basis.flags, **doubts})


def attributes(request: Request) -> dict[str, object]:
    asked = {"tail": request.tail.name, "interval": request.interval.name}
    found = request.facts | flagged(request.basis, request.doubts)
    return {**asked, "ci_prob": float(request.interval.ci_prob), **found}


def _figures(request: Request, seed: Seed) -> Figures:
    """Any multiple of one asset has the figures of one unit, on its side, times its size."""
    if request.multiples is None:
        stretches = request.interval.figures(request, seed)
        return engine.tree_map(lambda *x: np.concatenate(x, axis=-3), *stretches)
    sizes = request.multiples[:, None, None]
    sides = np.unique(np.sign(sizes)).astype(int).tolist()
    each = [_figures(replace(request, multiples=None, side=side), seed) for side in sides]
    return engine.tree_map(lambda *x: np.abs(sizes) * np.where(sizes < 0, x[0], x[-1]), *each)


def answer(request: Request, seed: Seed = None) -> xr.Dataset:
    as_generator(seed)
    if request.tail.differs_by_level and np.ndim(request.alpha):
        each = [answer(replace(request, alpha=x, doubts={}), seed) for x in request.levels]
        return joined_answers(each, "alpha").transpose(..., "alpha")
    request.doubts.update(request.tail.doubts(request))
    shown = getattr(request.interval, "progressbar", None)
    with np.errstate(all="ignore"), waiting("Forecasting", shown):
        figures = _figures(request, seed)
    finite = np.isfinite(figures[""][..., 1]).all(1)
    if isinstance(request.basis, ProcessBasis) and not finite.all():
        raise DataError(
            f"The risk for {describe_label(request.labels[np.argmin(finite)])} is not finite: "
            "the variance overflows or vanishes under these parameters and returns."
        )
    figures = request.interval.shown(figures)
    request.doubts.update(last_check(figures, request.yardstick, request.labels))
    return _as_dataset(request, figures)


def _as_dataset(request: Request, figures: Figures) -> xr.Dataset:
    time = slice(None) if request.path else 0
    level = slice(None) if np.ndim(request.alpha) else 0
    dims = ("time",) * request.path + ("alpha",) * np.ndim(request.alpha)
    coords: dict[str, object] = {"alpha": request.levels[level], "time": request.time}
    variables = {}
    for position, measure in enumerate(MEASURES):
        for suffix in ("", "_lower", "_upper", "_sd", "_predictive", "_mc_error"):
            if suffix in figures:
                variables[measure + suffix] = (dims, figures[suffix][time, level, position])
        if "_draws" in figures:
            draws = figures["_draws"][:, :, time, level, position]
            variables[f"{measure}_draws"] = (("chain", "draw", *dims), draws)
            coords |= {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1])}
    if request.weights is not None:
        coords["asset"] = list(request.basis.returns.assets)
        variables["weights"] = (*dims[: request.path], "asset"), request.weights[time].copy()
    elif request.multiples is not None:
        variables["weights"] = dims[: request.path], request.multiples[time].copy()
    if "weights" in variables and request.path:
        variables["returns"] = ("time",), request.realised
    coords |= {"horizon": request.horizon} if request.path and request.horizon > 1 else {}
    dataset = xr.Dataset(variables, coords, attributes(request))
    return dataset if request.path else dataset.isel(time=0)


def joined_answers(answers: list[xr.Dataset], along: str | pd.Index) -> xr.Dataset:
    figures = [name for name in answers[0] if str(name).startswith(MEASURES)]
    joined = xr.concat(answers, along, data_vars=figures, coords="minimal", compat="override")
    doubts = {name: note for own in answers for name, note in flags_of(own).items()}
    return joined.assign_attrs(flag_attributes(doubts))
