"""One forecaster of an ensemble, with its own estimator and tail."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from bayesrisk.data.measures import measured_for
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, accepted, keywords_of, quietly
from bayesrisk.kinds import register
from bayesrisk.learned.argument import OTHERS, Priors, as_priors, with_learned_in_full
from bayesrisk.models.model import Model
from bayesrisk.options import ASKING, Options, split_options
from bayesrisk.process.stages import sparing_compilation
from bayesrisk.protocols import Fittable, Forecaster, fitter

# Methods of `sample` alone; "sequential" is a method of `fit` too.
_SAMPLERS = ("nuts", "laplace")
_OF_A_FIT = ("asymptotic", "sandwich", "hessian", "bootstrap")  # the intervals
_OF_A_SAMPLER = {"draws", "chains", "tune", "target_accept", "log_likelihood"}
# These estimate the whole model, so under `sample` its posterior takes their place.
_WITH_A_POSTERIOR = (None, "ml", "map", "stepwise", "bayes")


class Route(NamedTuple):
    """How a member is estimated."""

    method: str | None  # of `fit`, or "bayes"
    sampler: str | None = None  # a method of `sample`, if the member has its own


@register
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
        if isinstance(model, Forecaster) and not isinstance(model, Fittable):
            raise ArgumentError(f"The member {name!r} is a result. To pool results, use br.pool.")
        is_class = isinstance(model, type)
        if is_class or not (isinstance(model, Fittable) and isinstance(options, Mapping)):
            raise ArgumentError(
                f"The member {name!r} must be a model, or a pair like (model, {{'tail': 'gpd'}}), "
                f"not {given!r}."
            )
        member = cls(model, tuple(with_learned_in_full(options).items()))
        member.check_options(f"The member {name!r}")
        return member

    def check_options(self, subject: str) -> None:
        """Refuse an option that the model would not take. One for `sample` alone may wait."""
        options = dict(self.options)
        method = self.route(None).method
        for_fit = keywords_of(fitter(self.model, method), options)
        for_sample = keywords_of(fitter(self.model, self.route("bayes").method), options)
        only_for_sample = (for_sample | {"sampler"}) - for_fit - {"seed"}
        others = {name: value for name, value in options.items() if name not in only_for_sample}
        split_options(subject, self.model, others | {"method": method})

    def __repr__(self) -> str:
        return repr((self.model, dict(self.options)) if self.options else self.model)

    @property
    def asking(self) -> Options:
        """Its options for the risk figures."""
        return {name: value for name, value in self.options if name in ASKING and value is not None}

    def has_the_fit_of(self, other: "Member") -> bool:
        """Whether the two differ at most in how they are asked, such as in their tail."""
        if not (isinstance(self.model, Model) and self.model == other.model):
            return False
        return all(name in ASKING for name, _ in (*self.options, *other.options))

    def asking_of(self, is_sampled: bool) -> Options:
        """A posterior has one kind of interval, and a fit the others."""
        asking = self.asking
        unsuited = _OF_A_FIT if is_sampled else ("posterior",)
        if asking.get("interval") in unsuited:
            del asking["interval"]
        return asking

    def route(self, pool_method: str | None) -> Route:
        """How it is estimated when the ensemble's method is `pool_method`."""
        options = dict(self.options)
        method, sampler = options.get("method"), options.get("sampler")
        if "method" not in keywords_of(self.model.fit, ["method"]):
            return Route(method)  # a model with one way to be fitted is fitted in that way
        if method in _SAMPLERS or (method == "sequential" and pool_method == "bayes"):
            return Route("bayes", sampler=method)
        if pool_method == "bayes" and method in _WITH_A_POSTERIOR:
            return Route("bayes", sampler)
        if method is None and options.get("priors") and pool_method in (None, "ml"):
            return Route("map")
        return Route(method or pool_method, sampler)

    def plan(self, pool_method: str | None, offered: Options) -> tuple[str, Options]:
        """Its method, and the options of its `fit` or `sample`. Its own outrank those `offered`."""
        method, sampler = self.route(pool_method)
        fit = fitter(self.model, method)
        own_options = {name: x for name, x in self.options if name not in (*ASKING, "sampler")}
        options = accepted(fit, **offered | own_options)
        if offered.get("priors") and own_options.get("priors"):
            options["priors"] = _merged_priors(offered["priors"], own_options["priors"])

        unused = {"method"}
        if pool_method == "bayes" and method != "bayes":
            unused |= _OF_A_SAMPLER
        follows_the_pool = "method" not in own_options and not offered.get("priors")
        if method not in ("bayes", "map") and (pool_method in ("bayes", "map") or follows_the_pool):
            unused.add("priors")
        options = {name: value for name, value in options.items() if name not in unused}

        # The argument `method` names an estimator for `fit`, and a sampler for `sample`.
        if method != "bayes":
            argument = method
        elif sampler is None and pool_method == "bayes":
            argument = offered.get("method")
        else:
            argument = sampler
        if argument is not None:
            options |= accepted(fit, method=argument)
        return method or "ml", options

    def result(self, returns: Returns, pool_method: str | None, offered: Options) -> Forecaster:
        """Fit or sample it, without warnings. Its result keeps the flags."""
        method, options = self.plan(pool_method, offered)
        with quietly(), sparing_compilation():
            return fitter(self.model, method)(measured_for(self.model, returns, None), **options)


def _merged_priors(offered: Priors, of_the_member: Priors) -> Priors:
    """A member's own distributions come first, but the caller's learned prior replaces its own."""
    offered = as_priors(offered)
    merged = offered | as_priors(of_the_member)
    if OTHERS in offered:
        merged[OTHERS] = offered[OTHERS]
    return merged


def sharing_fits(members: Mapping[str, Member]) -> dict[str, list[str]]:
    """The names in groups that need one fit between them. Each group goes under its first name."""
    groups: dict[str, list[str]] = {}
    for name, member in members.items():
        first = next((first for first in groups if member.has_the_fit_of(members[first])), name)
        groups.setdefault(first, []).append(name)
    return groups
