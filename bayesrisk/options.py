"""The options that a rolling run, a study or an ensemble passes on."""

from typing import Any

from bayesrisk.exceptions import ArgumentError, accepted, check_options, keywords_of
from bayesrisk.protocols import Fittable, fitter

_ASKING = ("weights", "tail", "interval", "threshold", "replications")
Options = dict[str, Any]


def check_model(model: object) -> None:
    if not isinstance(model, Fittable) or isinstance(model, type):
        raise ArgumentError(f"model must be a br.Model or a model of VaR and ES, not {model!r}.")


def split_options(caller: str, model: Fittable, options: Options) -> tuple[Options, Options]:
    """Those for the model's `fit` or `sample`, and those for the risk figures."""
    own = {name: value for name, value in options.items() if name not in _ASKING}
    method, sampler = own.pop("method", None), own.pop("sampler", None)
    fit = fitter(model, method)
    check_options(
        caller, own, keywords_of(fit, own) - {"seed", "progressbar", "x", "realised"} | {*_ASKING}
    )
    if (method := sampler if method == "bayes" else method) is not None:
        own |= accepted(fit, method=method)
    return own, {name: options[name] for name in _ASKING if options.get(name) is not None}
