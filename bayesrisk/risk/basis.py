"""What forecasts rest on: returns, and parameter values with their uncertainty."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrisk import engine
from bayesrisk.data.cash import only_modelled, with_cash
from bayesrisk.data.returns import Returns
from bayesrisk.estimation.estimate import Estimate
from bayesrisk.estimation.estimators.base import Estimator
from bayesrisk.estimation.estimators.likelihood import MaximumLikelihood, QuasiLikelihood
from bayesrisk.exceptions import DataError
from bayesrisk.learned.record import Learned
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.filtering import Process
from bayesrisk.process.varying import path_key, with_paths
from bayesrisk.risk.scenarios import Scenarios

if TYPE_CHECKING:
    from bayesrisk.bayes.importance import Weights
    from bayesrisk.bayes.sampling import Draws
    from bayesrisk.risk.figures import Figures

# Where every draw needs a matrix root or a whole matrix for every date, this many are used.
_THINNED_DRAWS = 400
_REFIT_AFTER = 250


@dataclass(frozen=True, eq=False)
class Basis:
    returns: Returns  # those that were fitted
    updated: Returns | None = field(default=None, kw_only=True)
    # Of `risk`, for a member of an ensemble that has its own.
    options: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    # Any learned prior that was asked for.
    learned: list[Learned] = field(default_factory=list, kw_only=True)
    # What the command line remembers with a saved result.
    job: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    @cached_property
    def table(self) -> Returns:
        """`seen`, with any cash that the model has set aside."""
        return with_cash(self.seen)

    @property
    def seen(self) -> Returns:
        """The fitted returns, and any that `update` has added."""
        return self.updated or self.returns

    def having_seen(self, seen: Returns) -> Self:
        """With these returns, which begin with the fitted ones or with a revision of them."""
        fitted, count = self.returns, len(self.returns)
        seen = only_modelled(seen, fitted.assets)
        if not np.array_equal(seen.rows[:count], fitted.rows):
            if len(seen) < count or (seen.index[:count] != fitted.index).any():
                raise DataError("The revision adds or removes fitted dates, so fit again.")
            fitted = replace(seen.cut(0, count), data_flags=fitted.data_flags)
        return replace(self, returns=fitted, updated=seen)

    @property
    def is_sampled(self) -> bool:
        return False

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        """Reasons to doubt the parameter values."""
        return {}

    @property
    def doubt_about_weights(self) -> float:
        """The relative error that weights which were learned elsewhere leave in a figure."""
        return 0.0

    @cached_property
    def flags(self) -> dict[str, str]:
        """Every reason to doubt the returns or the parameter values."""
        flags = {**self.seen.flags, **self.estimation_flags}
        later = len(self.seen) - len(self.returns)
        if later >= min(_REFIT_AFTER, len(self.returns) / 4):
            flags["refit_due"] = (
                f"A refit is due: {later} returns have come since the {len(self.returns)} that "
                "were fitted."
            )
        return flags


@dataclass(frozen=True, eq=False)
class ProcessBasis(Basis, ABC):
    process: Process  # as the model declares it

    @property
    def default_tail(self) -> str:
        return "model"

    @property
    def doubt_about_weights(self) -> float:
        return self.process.volatility.doubt_about_weights()

    @abstractmethod
    def scenarios(self, thinned: bool = False) -> Scenarios:
        """The estimate, or the draws; a few hundred of them if `thinned`."""

    def typical(self) -> Scenarios:
        """One row of values that stands for all: the estimate, or the most probable draw."""
        return self.scenarios()

    def central_moments(self, history: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The assets' means and variances or covariances, by date."""
        is_table = bool(self.returns.assets)
        # A median of covariance matrices need not be one.
        centre = np.mean if is_table else np.median
        means, variances = [], []
        for mean, variance in self.scenarios(thinned=is_table).filtered(history, first):
            means.append(centre(mean, axis=0))
            variances.append(centre(variance, axis=0))
        return np.concatenate(means), np.concatenate(variances)


@dataclass(frozen=True, eq=False)
class EstimateBasis(ProcessBasis):
    estimate: Estimate
    estimator: Estimator | None  # None for given values

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        return self.estimate.flags(self.returns.assets)

    @property
    def default_tail(self) -> str:
        return "empirical" if self.estimator and self.estimator.leaves_shape else "model"

    @property
    def doubt_about_weights(self) -> float:
        return 0.0 if self.estimate.is_given else super().doubt_about_weights

    @property
    def is_likelihood(self) -> bool:
        """Whether the estimate's log-likelihood is the highest that its process has."""
        if isinstance(self.estimator, MaximumLikelihood) or not self.estimate.entries.size:
            return True
        return isinstance(self.estimator, QuasiLikelihood) and self.estimate.criterion is None

    def scenarios(self, thinned: bool = False) -> Scenarios:
        params = self.estimate.space.params(self.estimate.entries[None])
        return Scenarios(self.estimate.process, params, self.returns.rows)


@dataclass(frozen=True, eq=False)
class DrawBasis(ProcessBasis):
    draws: "Draws"
    chain_flags: Mapping[str, str]
    seed: int  # of whatever is random in a later answer, so that repeated calls agree
    pilot: Params | None
    # After an update: the draws as they were sampled, and which of them are in use.
    origin: "tuple[Draws, np.ndarray] | None" = None
    prior_flags: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def is_sampled(self) -> bool:
        return True

    @property
    def estimation_flags(self) -> Mapping[str, str]:
        return {**self.chain_flags, **self.prior_flags}

    def scenarios(self, thinned: bool = False) -> Scenarios:
        return self.at_most(_THINNED_DRAWS if thinned else self.draws.entries.size)

    def at_most(self, count: int) -> Scenarios:
        """About this many draws, evenly from each chain."""
        entries = self.draws.entries
        stride = max(entries[..., 0].size // count, 1)
        params = self.process.space().params(np.concatenate(entries[:, ::stride]))
        paths = self.draws.paths or {}
        params |= {path_key(x): np.concatenate(paths[x][:, ::stride]) for x in paths}
        return Scenarios(with_paths(self.process, tuple(paths)), params, self.returns.rows)

    def typical(self) -> Scenarios:
        # The means of parameters on a curved ridge can lie off it.
        best = int(self.draws.statistics["lp"].argmax())
        return self.scenarios().take(slice(best, best + 1))

    @cached_property
    def recent_figures(self) -> "dict[Hashable, Figures]":
        """Of the coming period. A report asks for them several times, and each takes a second."""
        return {}

    @property
    def sampled(self) -> "Draws":
        """The draws as the sampler made them."""
        return self.origin[0] if self.origin else self.draws

    def reweighted(self, log_ratios: np.ndarray) -> tuple[Self, "Weights"]:
        """Resample the `sampled` draws by these importance ratios, which are Pareto-smoothed."""
        from bayesrisk.bayes import importance

        weights = importance.importance_weights(log_ratios)
        return self.resampled(importance.resampled(weights.values, len(log_ratios))), weights

    def resampled(self, rows: np.ndarray) -> Self:
        """With these of the sampled draws. The checks stay those of the chains."""
        draws = engine.tree_map(lambda x: np.concatenate(x)[rows].reshape(x.shape), self.sampled)
        return replace(self, draws=draws, origin=(self.sampled, rows))
