"""One forecaster of an ensemble, with its own estimator and tail."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayesrisk.data.measures import measured_for
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, accepted, keywords_of, quietly
from bayesrisk.options import ASKING, Options, split_options
from bayesrisk.protocols import Fittable, Forecaster, fitter

# Methods of `sample` alone; "sequential" is a method of `fit` too.
_SAMPLERS = ("nuts", "laplace")
_OF_A_SAMPLER = {"draws", "chains", "tune", "target_accept", "log_likelihood"}
# These estimate the whole model, so under `sample` its posterior takes their place.
_WITH_A_POSTERIOR = (None, "ml", "map", "stepwise", "bayes")


@dataclass(frozen=True)
class Member:
    model: Fittable
    options: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def of(cls, name: str, given: object) -> Self:
        """From a model, or a pair of a model and its options."""
        if isinstance(given, cls):
            return given
        model, options = given if isinstance(given, tuple) and len(given) == 2 else (given, {})
        is_class = isinstance(model, type)
        if is_class or not (isinstance(model, Fittable) and isinstance(options, Mapping)):
            raise ArgumentError(
                f"The member {name!r} must be a model, or a pair like (model, {{'tail': 'gpd'}}), "
                f"not {given!r}."
            )
        member = cls(model, tuple(options.items()))
        method = member.route(None)[0]
        # An option that only `sample` takes waits for it.
        for_sample = keywords_of(fitter(model, member.route("bayes")[0]), options) | {"sampler"}
        waiting = for_sample - keywords_of(fitter(model, method), options) - {"seed"}
        checked = {key: x for key, x in options.items() if key not in waiting}
        split_options(f"The member {name!r}", model, checked | {"method": method})
        return member

    def __repr__(self) -> str:
        return repr((self.model, dict(self.options)) if self.options else self.model)

    @property
    def asking(self) -> Options:
        """Its options for the risk figures."""
        return {name: x for name, x in self.options if name in ASKING and x is not None}

    def asking_of(self, is_sampled: bool) -> Options:
        """A posterior has one kind of interval, and a fit the others."""
        asking = self.asking
        unsuited = ("asymptotic", "bootstrap") if is_sampled else ("posterior",)
        if asking.get("interval") in unsuited:
            del asking["interval"]
        return asking

    def route(self, method: str | None) -> tuple[str | None, str | None]:
        """Its method, and any sampler of its own, when the ensemble's method is `method`."""
        options = dict(self.options)
        own, sampler = options.get("method"), options.get("sampler")
        if "method" not in keywords_of(self.model.fit, ["method"]):
            return own, None  # a model with one way to be fitted is fitted in that way
        if own in _SAMPLERS or (own == "sequential" and method == "bayes"):
            return "bayes", own
        if method == "bayes" and own in _WITH_A_POSTERIOR:
            return "bayes", sampler
        if own is None and options.get("priors") and method in (None, "ml"):
            return "map", None
        return own or method, sampler

    def plan(self, method: str | None, offered: Options) -> tuple[str, Options]:
        """Its method, and the options of its `fit` or `sample`: its own, then those `offered`."""
        own_method, sampler = self.route(method)
        fit = fitter(self.model, own_method)
        own = {name: x for name, x in self.options if name not in (*ASKING, "sampler")}
        options = accepted(fit, **offered | own)
        if offered.get("priors") and own.get("priors"):
            options["priors"] = {**offered["priors"], **own["priors"]}
        unused = {"method"}
        if method == "bayes" and own_method != "bayes":
            unused |= _OF_A_SAMPLER
        if method in ("bayes", "map") and own_method not in ("bayes", "map"):
            unused.add("priors")
        options = {name: x for name, x in options.items() if name not in unused}
        if method == "bayes":
            sampler = sampler or offered.get("method")
        if (way := sampler if own_method == "bayes" else own_method) is not None:
            options |= accepted(fit, method=way)
        return own_method or "ml", options

    def result(self, returns: Returns, method: str | None, offered: Options) -> Forecaster:
        method, options = self.plan(method, offered)
        with quietly():
            return fitter(self.model, method)(measured_for(self.model, returns, None), **options)
