"""The options that a rolling run, a study or an ensemble passes on."""

from collections.abc import Collection, Mapping
from typing import Any

from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of
from bayesrisk.protocols import Fittable, fitter

ASKING = ("weights", "tail", "interval", "threshold", "replications")
Options = dict[str, Any]


def with_own_options(given: Options, own: Mapping[str, Any], known: Collection[str]) -> Options:
    """A member's `own` options, where the caller has `given` none. Those for a tail go with it."""
    chosen = {name for name, value in given.items() if value is not None}
    for choice, setting in (("tail", "threshold"), ("interval", "replications")):
        if choice in chosen and given[choice] != own.get(choice):
            chosen.add(setting)
    return given | {name: x for name, x in own.items() if name in known and name not in chosen}


def check_model(model: object) -> None:
    if not isinstance(model, Fittable) or isinstance(model, type):
        raise ArgumentError(f"model must be a br.Model or a model of VaR and ES, not {model!r}.")


def split_options(caller: str, model: Fittable, options: Options) -> tuple[Options, Options]:
    """Those for the model's `fit` or `sample`, and those for the risk figures."""
    own = {name: value for name, value in options.items() if name not in ASKING}
    method, sampler = own.pop("method", None), own.pop("sampler", None)
    fit = fitter(model, method)
    check_options(
        caller, own, keywords_of(fit, own) - {"seed", "progressbar", "x", "realised"} | {*ASKING}
    )
    if (method := sampler if method == "bayes" else method) is not None:
        own |= accepted(fit, method=method)
    return own, {name: options[name] for name in ASKING if options.get(name) is not None}
