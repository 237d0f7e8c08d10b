"""One forecaster of an ensemble, with its own estimator and tail."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayesrisk.data.measures import measured_for
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, accepted, keywords_of, quietly
from bayesrisk.options import Options, split_options
from bayesrisk.protocols import Fittable, Forecaster, fitter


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
        if not (isinstance(model, Fittable) and isinstance(options, Mapping)) or isinstance(
            model, type
        ):
            raise ArgumentError(
                f"The member {name!r} must be a model, or a pair like (model, {{'tail': 'gpd'}}), "
                f"not {given!r}."
            )
        split_options(f"The member {name!r}", model, dict(options))
        return cls(model, tuple(options.items()))

    def __repr__(self) -> str:
        return repr((self.model, dict(self.options)) if self.options else self.model)

    @property
    def asking(self) -> Options:
        return split_options("", self.model, dict(self.options))[1]

    def plan(self, method: str | None, offered: Options) -> tuple[str, Options]:
        """Its method, and the options of its `fit` or `sample`. Its own come before those offered.

        A model with one way to be fitted is fitted in that way.
        """
        own, has_ways = dict(self.options), "method" in keywords_of(self.model.fit, ["method"])
        if method == "bayes" and has_ways:
            own = {
                name: x
                for name, x in own.items()
                if name in keywords_of(fitter(self.model, method))
            }
            own = {"sampler": offered.get("method")} | own | {"method": method}
        own.setdefault("method", method if has_ways else None)
        shared = accepted(fitter(self.model, own["method"]), **offered)
        shared.pop("method", None)
        return own["method"] or "ml", shared | split_options("", self.model, own)[0]

    def result(self, returns: Returns, method: str | None, offered: Options) -> Forecaster:
        method, options = self.plan(method, offered)
        with quietly():
            return fitter(self.model, method)(measured_for(self.model, returns, None), **options)
