"""The class that every result derives from. Its methods put their arguments on the one path."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities, abilities_of
from bayesrisk.data.extending import extended
from bayesrisk.data.returns import Returns
from bayesrisk.exceptions import ArgumentError, DataWarning, NotSampledError, check_count, warn
from bayesrisk.kinds import register
from bayesrisk.options import Options
from bayesrisk.parallel import Executor
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.protocols import Fittable, Forecaster
from bayesrisk.public import offered_names
from bayesrisk.results import checks, display, saving
from bayesrisk.results.labelling import (
    as_inference_data,
    observation_dataset,
    observed_data,
    storable,
)
from bayesrisk.results.positional_weight import doubting_a_positional_weight
from bayesrisk.results.variance_split import variance_split
from bayesrisk.risk.answers import answer_to
from bayesrisk.risk.basis import Basis
from bayesrisk.risk.portfolio.book import Positions, stated_units
from bayesrisk.risk.portfolio.stress import TWELVE_MONTHS, stressed_risk
from bayesrisk.risk.portfolio.weights import Weights
from bayesrisk.risk.predictors.base import Predictor
from bayesrisk.risk.question import USUAL_LEVEL, USUAL_REPLICATIONS, Call
from bayesrisk.specification.outcome import as_table
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, write

if TYPE_CHECKING:
    from bayesrisk.bayes.compat import InferenceData

Groups = dict[str, xr.Dataset]
_NO_LIKELIHOOD = "This result has no likelihood for each draw and date. Use idata and br.backtest."


class Result(ABC):
    """What every model's `fit` or `sample` returns. It is immutable.

    Every kind of result has these methods, with the same arguments and the same layout of answers.
    A question outside its model's `Abilities` raises an `ArgumentError` that says what to use.

    Attributes
    ----------
    model
        The model that was fitted or sampled.
    """

    model: Fittable
    basis: Basis

    def __init_subclass__(cls) -> None:
        register(cls)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable.")

    def __dir__(self) -> list[str]:
        return offered_names(self)

    # What each kind of result supplies.

    @property
    @abstractmethod
    def predictor(self) -> Predictor:
        """What answers this result's questions."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """One row for each parameter."""

    @abstractmethod
    def heading(self) -> list[str]:
        """The lines above the `summary`, when the result is printed."""

    @classmethod
    @abstractmethod
    def restored(cls, model: Any, returns: Returns, description: Record, arrays: Arrays) -> Self:
        """The result whose `contents` these are."""

    # Forecasts.

    def answer_to(self, call: Call) -> xr.Dataset:
        return answer_to(self.predictor, call)

    @doubting_a_positional_weight
    def risk(
        self,
        alpha: ArrayLike | None = USUAL_LEVEL,
        weights: Weights = None,
        horizon: int | Sequence[int] = 1,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        *,
        draws: bool = False,
        x: ArrayLike | None = None,
        threshold: float | None = None,
        paths: int | None = None,
        replications: int = USUAL_REPLICATIONS,
        executor: Executor | None = None,
        progressbar: bool | None = None,
        **options: object,
    ) -> xr.Dataset:
        r"""Value-at-Risk and Expected Shortfall for the period after the data, as positive losses.

        .. math:: VaR = -(μ + σ q_α), \qquad ES = -(μ + σ E[Z \mid Z ≤ q_α])

        Here μ and σ are the forecast mean and volatility, Z is the innovation, and q is its
        α-quantile. The figures are in the units of the returns.

        Parameters
        ----------
        alpha : float or list of float
            The tail probability: 0.01 gives the 99% VaR. A list gives the answer an ``alpha``
            dimension. For a model of VaR and ES, such as `GARCHFZ`, the default is its own level.
        weights : vector, dict, DataFrame or str
            For several assets, the portfolio. Give a vector in the order of the columns, a dict by
            asset, a DataFrame by date and asset, or one of "equal", "min-variance" and
            "min-var-at-risk". For one asset, give the multiple that is held: −1 is a short
            position.
        horizon : int or list of int
            The number of periods whose loss is summed, by simulation. A portfolio keeps its
            weights. A list gives the answer a ``horizon`` dimension.
        tail : str, optional
            Where the distribution of Z comes from, for a `Model` alone or in an ensemble:

            - "model": the fitted family. This is the default, unless the estimator did not estimate
              the family's shape.
            - "empirical": the standardised residuals (filtered historical simulation).
            - "symmetric": the residuals of all assets and their negatives (the spherical method).
            - "standardised", "el": the residuals, brought to mean 0 and variance 1. The first
              shifts and scales them, and the second weights them by empirical likelihood (Yan 2014,
              3.3).
            - "hill", "gpd": a Pareto or generalised Pareto law beyond a threshold (Yan 2014, 4.4).
        interval : {"asymptotic", "sandwich", "hessian", "bootstrap", "posterior", "none"}, optional
            The default is "asymptotic" after `fit` and "posterior" after `sample`. "sandwich" is
            another name for the first. "hessian" takes the inverse Hessian as the covariance,
            which holds only if the family is right. "none" leaves the bounds as NaN.
        ci_prob : float
            The probability of the interval.
        seed : int, optional
            For the bootstrap, simulated paths, and the weights of a posterior's residuals. A
            posterior's default follows from its own seed, so repeated calls agree.
        draws : bool
            Keep ``VaR_draws`` and ``ES_draws`` of a sampled result.
        x : optional
            The regressors of the coming periods, unless those given to the fit go on that far.
        threshold : float or int, optional
            For "hill" and "gpd": the share of the residuals in the tail, or their number.
        paths : int, optional
            For a simulated figure: the number of paths, usually 100,000 or more.
        replications, executor, progressbar
            For the bootstrap: the number of refits; a `concurrent.futures` executor or a Dask
            ``Client`` to run them on; and whether to show progress.
        **options
            For an ensemble's members that are forecasters of your own.

        Returns
        -------
        xarray.Dataset
            ``VaR``, ``VaR_lower``, ``VaR_upper``, ``VaR_sd``, and the same four for ``ES``. A
            posterior gives medians and equal-tailed bounds. Sampled results and ensembles add
            ``VaR_predictive`` and ``ES_predictive``, which are the VaR and ES of the mixture over
            their draws and members. A portfolio adds its ``weights``. A simulated figure adds
            ``VaR_mc_error`` and ``ES_mc_error``, the standard errors due to the finite number of
            paths. ``attrs["flags"]`` names any reasons to doubt the figures, and ``attrs["notes"]``
            has advice on each.

        Examples
        --------
        >>> import bayesrisk as br
        >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
        >>> fit = br.Model(br.GJR(), br.StudentT()).fit(y)
        >>> risk = fit.risk(0.01)
        >>> print(f"VaR {risk.VaR:.2f} ({risk.VaR_lower:.2f} to {risk.VaR_upper:.2f})")
        VaR 1.25 (1.09 to 1.44)

        Several levels at once, and then the VaR over five days:

        >>> fit.risk([0.01, 0.025])["ES"].to_series().round(2).to_dict()
        {0.01: 1.66, 0.025: 1.31}
        >>> print(f"{fit.risk(0.01, horizon=5, seed=1).VaR:.1f}")
        2.7
        """
        options |= {"tail": tail, "interval": interval, "ci_prob": ci_prob, "seed": seed}
        options |= {"draws": draws, "threshold": threshold, "paths": paths}
        options |= {"replications": replications, "executor": executor, "progressbar": progressbar}
        call = Call.of("risk", options, alpha=alpha, weights=weights, horizon=horizon, x=x)
        return self.answer_to(call)

    def variance_split(
        self, alpha: ArrayLike = 0.01, weights: Weights = None, **options: object
    ) -> xr.Dataset:
        r"""Split the error of a `Model`'s next VaR and ES between its dynamics and its shape.

        .. math:: VaR = -(μ + σ q), \qquad sd^2 = sd_{dynamics}^2 + sd_{shape}^2 + 2\, covariance

        The dynamics move μ and σ, with q at its estimate. The shape's part is the rest, which is
        nearly σ times the error in q. A fit uses the delta method (Francq and Zakoïan 2017, 3.1) or
        its bootstrap, and a posterior its draws.

        Parameters
        ----------
        alpha, weights, **options
            As for `risk`, over one period.

        Returns
        -------
        xarray.Dataset
            ``VaR_sd``, ``VaR_dynamics_sd``, ``VaR_shape_sd`` and ``VaR_covariance``, and the same
            four for ``ES``.
        """
        return variance_split(self, alpha, weights, options)

    def risk_path(
        self,
        y: ArrayLike | None = None,
        alpha: ArrayLike | None = USUAL_LEVEL,
        weights: Weights = None,
        tail: str | None = None,
        interval: str | None = None,
        ci_prob: float = 0.95,
        *,
        seed: Seed = None,
        horizon: int = 1,
        draws: bool = False,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        threshold: float | None = None,
        paths: int | None = None,
        replications: int = USUAL_REPLICATIONS,
        executor: Executor | None = None,
        progressbar: bool | None = None,
        **options: object,
    ) -> xr.Dataset:
        """VaR and ES one step ahead, for every date. Each is labelled by the date it is for.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray, optional
            Returns that continue or extend the fitted sample. They are filtered with the fitted
            parameters and shares, which gives out-of-sample forecasts. The default is that sample.
        x : optional
            The regressors of `y`, unless those given to the fit already cover its dates.
        realised : optional
            The realised measure of `y`, if the model has one.
        horizon : int
            The loss is summed over this many periods, and labelled by the first. A simulated date
            takes about 20,000 `paths`, and its interval 24 parameter values.
        alpha, weights, tail, interval, ci_prob, seed, draws, threshold, paths
            As for `risk`.
        replications, executor, progressbar, **options
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            The variables of `risk`, by ``time``. A portfolio adds its realised ``returns``.
        """
        options |= {"tail": tail, "interval": interval, "ci_prob": ci_prob, "seed": seed}
        options |= {"draws": draws, "threshold": threshold, "paths": paths, "horizon": horizon}
        options |= {"replications": replications, "executor": executor, "progressbar": progressbar}
        call = Call.of(
            "risk_path", options, alpha=alpha, weights=weights, y=y, x=x, realised=realised
        )
        return self.answer_to(call)

    def position_risk(
        self,
        positions: Positions,
        alpha: ArrayLike | None = USUAL_LEVEL,
        horizon: int | Sequence[int] = 1,
        returns: str | None = None,
        *,
        units: str | None = None,
        seed: Seed = 0,
        **options: object,
    ) -> xr.Dataset:
        r"""VaR and ES in money, by exact revaluation of positions held through the horizon.

        .. math:: loss = -\sum_i P_i \left(e^{r_{i1} + \dots + r_{ih}} - 1\right)

        for log returns. Simple returns compound, and differences add up.

        Parameters
        ----------
        positions : float, sequence or dict
            An amount, or amounts by asset; an asset that is left out has 0. A negative one is
            short. For differences they are numbers of units.
        units : {"log", "simple", "log-percent", "simple-percent", "difference"}, optional
            What the returns are. It is required unless the reader recorded it.
        returns : str, optional
            Another name for `units`.
        alpha, horizon, seed, **options
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            The variables of `risk`, and ``positions``. Several assets add ``VaR_contribution`` and
            ``ES_contribution`` with their intervals, which add up to the figures. A short position
            on log returns with a power tail has an infinite ES, and the flag ``infinite_es``.
        """
        options |= {"seed": seed, "horizon": horizon}
        units = stated_units(units, returns)
        call = Call.of("position_risk", options, alpha=alpha, positions=positions, units=units)
        return self.answer_to(call)

    def stressed_risk(
        self,
        positions: Positions,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        returns: str | None = None,
        *,
        units: str | None = None,
        window: int = TWELVE_MONTHS,
        ci_prob: float = 0.95,
    ) -> xr.Dataset:
        """`bayesrisk.stressed_risk`, on the returns that this result has seen."""
        units = stated_units(units, returns)
        return stressed_risk(
            self.basis.table, positions, alpha, horizon, units=units, window=window, ci_prob=ci_prob
        )

    def contributions(
        self,
        alpha: ArrayLike | None = USUAL_LEVEL,
        weights: Weights = None,
        *,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        replications: int = USUAL_REPLICATIONS,
        **options: object,
    ) -> xr.Dataset:
        r"""Each asset's Euler contribution to a portfolio's VaR and ES (Tasche 2008).

        .. math:: w_i \, ∂VaR / ∂w_i

        They add up to the portfolio's figure: for a posterior, in each draw but not quite in the
        medians.

        Parameters
        ----------
        alpha, weights, interval, ci_prob, seed, replications
            As for `risk`.
        **options
            Any of its others, such as ``horizon`` and ``paths``.

        Returns
        -------
        xarray.Dataset
            ``VaR`` and ``ES`` by ``asset``, each with ``_lower``, ``_upper`` and ``_sd``.
        """
        options |= {"interval": interval, "ci_prob": ci_prob, "seed": seed}
        options["replications"] = replications
        return self.answer_to(Call.of("contributions", options, alpha=alpha, weights=weights))

    def covar(
        self,
        target: Hashable | Weights,
        given: Hashable | Weights,
        alpha: ArrayLike = 0.05,
        given_alpha: float = 0.05,
        *,
        hedged: bool = False,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        replications: int = USUAL_REPLICATIONS,
        **options: object,
    ) -> xr.Dataset:
        r"""The VaR of `target` when `given` is in distress, for the period after the data.

        .. math:: P(r_{target} ≤ -CoVaR \mid r_{given} ≤ -VaR_{given}) = α

        See Amengual, Fiorentini and Sentana (2012), 4.1.

        Parameters
        ----------
        target, given : asset name, or weights
            Each is one asset or a portfolio.
        alpha : float or list of float
            The tail probability of the target.
        given_alpha : float
            The level of the VaR that `given` exceeds.
        hedged : bool
            First remove the target's beta on `given`, which leaves only their tail dependence.
        interval, ci_prob, seed, replications, **options
            As for `contributions`.

        Returns
        -------
        xarray.Dataset
            ``CoVaR``, and ``Delta_CoVaR``: its excess over the CoVaR when `given` is below its
            median. Each has ``_lower``, ``_upper`` and ``_sd``.
        """
        options |= {"interval": interval, "ci_prob": ci_prob, "seed": seed}
        options["replications"] = replications
        call = Call.of("covar", options, alpha=alpha, target=target, given=given)
        return self.answer_to(replace(call, given_alpha=given_alpha, hedged=hedged))

    def mes(
        self,
        target: Hashable | Weights = None,
        given: Hashable | Weights = "equal",
        alpha: ArrayLike = 0.05,
        *,
        interval: str | None = None,
        ci_prob: float = 0.95,
        seed: Seed = None,
        replications: int = USUAL_REPLICATIONS,
        **options: object,
    ) -> xr.Dataset:
        r"""Marginal expected shortfall (Acharya, Pedersen, Philippon and Richardson 2017).

        .. math:: MES = -E[r_{target} \mid r_{given} ≤ -VaR_{given}]

        Parameters
        ----------
        target, given : asset name, or weights
            Each is one asset or a portfolio. Without a `target`, every asset is one in turn.
        alpha : float or list of float
            The level of the VaR that `given` exceeds.
        interval, ci_prob, seed, replications, **options
            As for `contributions`.

        Returns
        -------
        xarray.Dataset
            ``MES``, ``MES_lower``, ``MES_upper`` and ``MES_sd``.
        """
        options |= {"interval": interval, "ci_prob": ci_prob, "seed": seed}
        options["replications"] = replications
        return self.answer_to(Call.of("mes", options, alpha=alpha, target=target, given=given))

    def filter(
        self,
        y: ArrayLike | None = None,
        *,
        weights: Weights = None,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        ci_prob: float | None = None,
        draws: bool = False,
        seed: Seed = 0,
    ) -> xr.Dataset:
        """The conditional mean and volatility of each date, given the dates before it.

        A posterior gives medians over its draws; for several assets, means over a few hundred. An
        ensemble gives the moments of its mixture. A model of VaR and ES has no moments, and gives
        each date's ``returns`` with the ``VaR`` and ``ES`` that were forecast for it.

        Parameters
        ----------
        y, x, realised : optional
            As for `risk_path`.
        weights : optional
            A portfolio, as for `risk`, whose moments then take the place of the assets'.
        ci_prob : float, optional
            Add ``volatility_lower`` and ``volatility_upper``, an interval with this probability on
            each date. A fit's is by the delta method on the logarithm.
        draws : bool
            Add ``volatility_draws`` too, for one asset or a portfolio. A fit has 400, from its
            estimate's sampling law.
        seed : int, optional
            For the draws of a fit.

        Returns
        -------
        xarray.Dataset
            ``returns``, ``mean``, ``volatility`` and the standardised ``residual``, by ``time``.
            Several assets add ``covariance`` and ``correlation``, if the model has them.
            `RegimeSwitching` adds, by ``regime``: ``regime_volatility``; ``regime_probability``,
            given the dates before; ``filtered_probability``, given that date too; and
            ``smoothed_probability``, given all. For a posterior these are means.
        """
        if not isinstance(draws, bool | np.bool_):
            raise ArgumentError(f"draws is True or False here, not {draws!r}.")
        options = {"ci_prob": 0.95 if ci_prob is None else ci_prob, "draws": draws, "seed": seed}
        call = Call.of("filter", options, weights=weights, y=y, x=x, realised=realised)
        return self.answer_to(replace(call, with_band=draws or ci_prob is not None))

    def forecast(
        self,
        horizon: int = 10,
        weights: Weights = None,
        seed: Seed = 0,
        *,
        x: ArrayLike | None = None,
        paths: int = 20_000,
    ) -> xr.Dataset:
        """The expected mean and variance of each of the coming periods, from simulated paths.

        A `Model` uses control variates, which make them exact for a variance that is linear in past
        squared shocks. Its posterior gives the mean over about 40 draws. An ensemble gives the
        moments of its mixture.

        Parameters
        ----------
        horizon : int
            The number of periods.
        weights, seed, x, paths
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``variance``, its root ``volatility``, and ``cumulative_variance``, that of
            the returns summed so far, by ``horizon``.
        """
        options = {"seed": seed, "paths": paths, "horizon": horizon}
        # No tail is read, so a central level lets the paths be few.
        return self.answer_to(Call.of("forecast", options, alpha=0.4, weights=weights, x=x))

    def pit(
        self,
        y: ArrayLike | None = None,
        weights: Weights = None,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
    ) -> xr.DataArray:
        """The probability integral transform: the forecast probability of a lower return.

        Under a right model these are independent and uniform (Diebold, Gunther and Tay 1998). A
        posterior gives the mean over a few hundred draws, and an ensemble the mean over its members
        by their shares. Those are the probabilities under the mixture.

        Parameters
        ----------
        y, weights, x, realised
            As for `risk_path`.
        """
        answer = self.answer_to(Call("pit", weights=weights, y=y, x=x, realised=realised))
        return answer["pit"].assign_attrs(answer.attrs)

    def diagnose(
        self, lags: int = 10, weights: Weights = None, bootstrap: int = 0, seed: Seed = None
    ) -> xr.Dataset:
        """Every test of the model in one table. An ensemble tests its mixture.

        Parameters
        ----------
        lags : int
            Of the Ljung-Box and ARCH-LM tests.
        weights : optional
            The portfolio whose standardised returns are tested for dynamics and whose `pit` is
            tested for uniformity, as for `risk`. The default has equal weights.
        bootstrap, seed
            For the tests of the family, as for `normality_test`.

        Returns
        -------
        xarray.Dataset
            ``statistic`` and ``pvalue`` by ``test``: Ljung-Box on the residuals and their squares,
            ARCH-LM, the sign-bias tests, those of `normality_test` and `student_t_test`, and
            Kolmogorov-Smirnov on `pit`. ``note`` says why a test was not run.
        """
        return checks.diagnose(self, lags, weights, bootstrap, seed)

    def normality_test(self, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
        r"""Test a `Model`'s normal innovations against `GH` ones (Mencía and Sentana 2005, 3.1).

        .. math:: E[ς^2/4 - (N + 2)ς/2 + N(N + 2)/4] = 0, \qquad E[e (ς - N - 2)] = 0

        where e is the shock, and ς the squared length of the standardised one.

        Parameters
        ----------
        bootstrap : int
            Take p-values from this many series simulated under the null, each fitted again.
        seed : int, optional
            For the bootstrap.

        Returns
        -------
        xarray.Dataset
            ``statistic`` and ``pvalue`` by ``test``: "kurtosis", "kurtosis_one_sided",
            "skewness", their sum "supremum", and its one-sided form "kuhn_tucker". The coordinate
            ``note`` names each null distribution.
        """
        return as_table(checks.normality_tests(self, bootstrap, seed))

    def student_t_test(self, bootstrap: int = 0, seed: Seed = None) -> xr.Dataset:
        """Test a `Model`'s Student t innovations against `GH` ones (Mencía and Sentana 2005, 3.2).

        Parameters
        ----------
        bootstrap, seed
            As for `normality_test`. Without it, the kurtosis test rejects too seldom.

        Returns
        -------
        xarray.Dataset
            ``statistic`` and ``pvalue`` by ``test``: "kurtosis" and "kurtosis_one_sided" (their
            equation 19), "skewness" (23), "joint" (21) and "kuhn_tucker" (22).
        """
        return as_table(checks.student_t_tests(self, bootstrap, seed))

    # Updates.

    def update(
        self,
        y: ArrayLike,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        revise: bool = False,
    ) -> Self:
        """A result that has also seen the returns `y`, so that `risk` is for the period after them.

        A fit keeps its estimate and its estimation error. A posterior weights its draws by the new
        returns' likelihood, and samples again when the weights fail their check. The flag
        ``refit_due`` comes after 250 new returns, or a quarter as many as were fitted.

        Parameters
        ----------
        y : Series, DataFrame, DataArray, ndarray or float
            New returns of the same assets. They may overlap those already seen; a single period
            without a date is always the next one. If they and the fitted ones both have a record
            of their units, they are converted. Their holidays are filled as by `fit`.
        x, realised : optional
            Their regressors and realised measure, as for `risk_path`. A measure of a date that has
            been seen takes the place of the earlier one.
        revise : bool
            Accept returns that differ from those seen on the same dates.
        """
        seen = extended(self.basis.table, self.nobs, y, x, realised, revise)
        # A posterior that is sampled again has a new basis, without these two.
        updated = self.having_seen(seen).with_settings(
            options=self.basis.options, job=self.basis.job
        )
        for name, message in updated.flags.items():
            has_new_fills = name == "ragged" and message != self.flags.get(name)
            if (name not in self.flags or has_new_fills) and name not in seen.notes:
                warn(message, DataWarning)
        return updated

    def having_seen(self, seen: Returns) -> Self:
        """As `update`, for checked returns that begin with those that were fitted."""
        return self.with_basis(self.basis.having_seen(seen))

    def with_settings(self, **settings: Any) -> Self:
        """With other `options` or another `job` in its basis."""
        if all(getattr(self.basis, name) == value for name, value in settings.items()):
            return self
        return self.with_basis(replace(self.basis, **settings))

    def with_basis(self, basis: Basis) -> Self:
        changed = copy(self)
        vars(changed).update(basis=basis)
        vars(changed).pop("idata", None)
        return changed

    # Facts.

    @property
    def abilities(self) -> Abilities:
        """What this result's model can do."""
        return abilities_of(self.model)

    @property
    def flags(self) -> Mapping[str, str]:
        """Every reason to doubt this result: a plain message under each short name."""
        return MappingProxyType(self.basis.flags)

    @property
    def converged(self) -> bool:
        """Always true where nothing is estimated."""
        return True

    @property
    def is_sampled(self) -> bool:
        """Whether it has posterior draws, and so `idata` and ``draws=True``."""
        return self.basis.is_sampled

    @property
    def nobs(self) -> int:
        """The number of observations in the fitted sample."""
        return len(self.basis.returns)

    @property
    def units(self) -> str | None:
        """What the returns are, if `read_returns` recorded it: "log", "simple-percent", ..."""
        return self.basis.returns.units

    @property
    def params(self) -> xr.Dataset:
        """The parameters by name."""
        return xr.Dataset()

    @property
    def observations(self) -> xr.Dataset:
        """The data that this result has seen, by ``time`` and for a table by ``asset``.

        ``returns`` are as they were given, with NaN in a gap. ``filled`` marks the gaps, and
        ``used`` has the values that the model took.
        """
        return observation_dataset(self.basis.table)

    @cached_property
    def idata(self) -> "InferenceData":
        """A sampled result's draws: an `InferenceData` under ArviZ 0, a `DataTree` from ArviZ 1 on.

        Its groups are ``posterior``, ``sample_stats``, ``observed_data``, and ``log_likelihood``
        after ``sample(log_likelihood=True)``. The variables of an ensemble's members and of a
        copula's margins are named like ``gjr::beta``. A member with other numbers of chains and
        draws than the rest has groups of its own, such as ``posterior_gjr``. Changing it does not
        change this result. So that it can be written to netCDF, its times are by the wall clock,
        without a zone.
        """
        if not self.is_sampled:
            raise NotSampledError
        return as_inference_data(self.draw_groups())

    def full_idata(
        self, draws: int = 500, seed: Seed = None, *, weights: Weights = None
    ) -> "InferenceData":
        """`idata`, with the groups that ArviZ's ``loo``, ``loo_pit`` and other checks need.

        ``log_prior``, ``log_likelihood`` and ``posterior_predictive`` have every draw of the
        posterior. The last draws each date's return given the true returns before it. An ensemble
        gives those of its mixture. A copula gives its margins', and a hierarchy its assets', along
        ``observation``.

        Parameters
        ----------
        draws : int
            The number of draws in ``prior`` and ``prior_predictive``. At 0 those groups are left
            out. A hierarchy has neither, nor has a result whose priors are not known.
        seed : int, optional
            The same seed gives the same draws.
        weights : optional
            A portfolio, as for `risk`, whose ``returns`` then take the place of the assets'.
            ``az.loo_pit`` needs one. An ensemble of a table has equal weights by default.
        """
        if not self.is_sampled:
            raise NotSampledError
        check_count("draws", draws, least=0)
        checks = self.check_groups(draws, as_generator(seed), weights)
        return as_inference_data(self.draw_groups() | checks)

    @property
    def has_a_law_by_draw(self) -> bool:
        """Whether each draw has a likelihood, which ArviZ's checks need."""
        return self.abilities.density

    def check_groups(self, draws: int, rng: np.random.Generator, weights: Weights) -> Groups:
        """What `full_idata` adds."""
        raise ArgumentError(_NO_LIKELIHOOD)

    def returns_log_likelihood(self) -> xr.Dataset:
        """Of a sampled result: the log-density of all its ``returns``, by draw and ``time``."""
        raise ArgumentError(_NO_LIKELIHOOD)

    def draw_groups(self) -> dict[str, xr.Dataset]:
        """The groups of `idata`."""
        return {"observed_data": observed_data(self.basis.returns)}

    @property
    def fitting_options(self) -> Options:
        """The options of `fit` that estimate the model again in this way, or else quickly."""
        return {}

    @property
    def sampling_options(self) -> Options:
        """The options of `sample` that keep this result's priors."""
        return {}

    def summary_beside(self, alpha: float, options: Options) -> pd.DataFrame:
        """The `summary` to show beside the `risk` at this level and with these options."""
        return self.summary()

    @property
    def refit_caveat(self) -> str:
        """How `rolling` of the model would differ from this result, if it would."""
        return ""

    def member_shares(self, weights: Weights = None) -> dict[str, float]:
        """An ensemble's shares by name. Any other result has none."""
        return {}

    def member_risks(
        self, alpha: float, weights: Weights = None, **options: object
    ) -> dict[str, xr.Dataset]:
        """The `risk` of each member of an ensemble that can give it, for the pool's portfolio."""
        return {}

    def leading_result(self, weights: Weights) -> tuple[Forecaster, Weights]:
        """The single model's result that counts most for this portfolio, and its weights there."""
        return self, weights

    # Saving and printing.

    def save(self, path: str | PathLike[str]) -> None:
        """Write this result, with its returns, as one netCDF file that `load` reads back.

        An earlier file of that name is replaced only once the new one is whole.
        """
        description, arrays, groups = self.contents()
        groups = {name: storable(group) for name, group in groups.items()}
        write(path, Contents(description, arrays, groups))

    def contents(self) -> Contents:
        """This result as plain data, from which `restored` makes it again."""
        return saving.common_contents(self)

    def __repr__(self) -> str:
        return display.as_text(self.heading(), self.summary(), self.flags)

    def _repr_html_(self) -> str:
        return display.as_html(self.heading(), self.summary(), self.flags)
