"""The options that a rolling run, a study or an ensemble passes on."""

from collections.abc import Collection, Mapping
from typing import Any

from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of
from bayesrisk.protocols import Fittable, Forecaster, fitter

ASKING = ("weights", "tail", "interval", "threshold", "replications")
Options = dict[str, Any]


def with_own_options(given: Options, own: Mapping[str, Any], known: Collection[str]) -> Options:
    """Add a member's `own` options, where the caller has `given` none.

    A caller who chooses another tail or interval also sets aside the member's settings for it.
    """
    overruled = {name for name, value in given.items() if value is not None}
    for choice, setting in (("tail", "threshold"), ("interval", "replications")):
        if choice in overruled and given[choice] != own.get(choice):
            overruled.add(setting)
    kept = {name: value for name, value in own.items() if name in known and name not in overruled}
    return given | kept


def check_is_model(model: object) -> None:
    if isinstance(model, Forecaster) and not isinstance(model, Fittable):
        raise ArgumentError("model must be a model, but this is a result. Pass its .model.")
    if not isinstance(model, Fittable) or isinstance(model, type):
        raise ArgumentError(
            f"model must be a br.Model, a br.Ensemble or another model with fit, not {model!r}."
        )


def split_options(caller: str, model: Fittable, options: Options) -> tuple[Options, Options]:
    """The options for the model's `fit` or `sample`, and those for the risk figures."""
    fitting = {name: value for name, value in options.items() if name not in ASKING}
    method = fitting.pop("method", None)
    sampler = fitting.pop("sampler", None)
    fit = fitter(model, method)
    set_by_the_caller = {"seed", "progressbar", "x", "realised"}
    check_options(caller, fitting, (keywords_of(fit, fitting) - set_by_the_caller) | set(ASKING))
    argument = sampler if method == "bayes" else method
    if argument is not None:
        fitting |= accepted(fit, method=argument)
    asking = {name: options[name] for name in ASKING if options.get(name) is not None}
    return fitting, asking
