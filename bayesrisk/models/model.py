"""The model: a mean, a volatility and a family, with every way to estimate them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.bayes.priors import JointPrior
from bayesrisk.data.cash import without_cash
from bayesrisk.data.regressors import finite_rows
from bayesrisk.data.returns import MEASURE, as_returns, check_sample
from bayesrisk.estimation.estimators.likelihood import PosteriorMode
from bayesrisk.estimation.estimators.stepwise import Stepwise
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.estimation.size import JOINT_ADVICE, check_size
from bayesrisk.exceptions import (
    ArgumentError,
    ParameterError,
    check_choice,
    check_count,
)
from bayesrisk.families.base import Family
from bayesrisk.kinds import register
from bayesrisk.learned.argument import Priors
from bayesrisk.models.bridge import PyMCBridge
from bayesrisk.models.fitting import (
    checked,
    fitted,
    fixed,
    sampled,
    unknown_priors,
)
from bayesrisk.models.truth import Truth
from bayesrisk.models.windows.refitted import refit_block
from bayesrisk.parallel import Executor
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.parameters.given import assets_in, by_name
from bayesrisk.parameters.options import chosen
from bayesrisk.parameters.parameter import Params
from bayesrisk.process.simulation import simulate_afresh
from bayesrisk.results.fit import Fit
from bayesrisk.risk.labelling import moment_dataset
from bayesrisk.risk.laws.base import ConditionalMoments
from bayesrisk.windows import Block, Columns, Plan, one_by_one

if TYPE_CHECKING:
    from bayesrisk.results.posterior import Posterior


@register
@dataclass(frozen=True)
class Model(PyMCBridge):
    r"""A model of returns in three parts: a mean, a volatility and a family of innovations.

    .. math:: y_t = μ_t + σ_t z_t, \qquad E z_t = 0, \quad \operatorname{Var} z_t = 1

    The return y of period t has the mean μ and the volatility σ, given the past. The innovations z
    are independent. A model holds no data: `fit` and `sample` return a result that does.

    Parameters
    ----------
    volatility : Volatility
        The conditional variance of one asset, such as `GARCH` or `GJR`, or the conditional
        covariance of several, such as `DCC` or `BEKK`.
    innovations : Family
        The distribution of z, such as `Normal`, `StudentT`, `SkewT` or `GH`.
    mean : Mean
        The conditional mean, such as `Constant`, `Zero`, `ARMA` or `VAR`.

    Examples
    --------
    >>> import bayesrisk as br
    >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
    >>> model = br.Model(br.GJR(), br.StudentT())
    >>> print(f"{model.fit(y).risk(0.01).VaR:.2f}")
    1.25
    """

    def forecast_block(self, plan: Plan, block: Block) -> Columns:
        samples = (block.returns.table[window.first : window.end] for window in block.windows)
        if block.returns.assets and not all(sample.any(axis=0).all() for sample in samples):
            return one_by_one(plan, block)  # the quick ways cannot set cash aside
        if plan.method != "bayes":
            return refit_block(plan, block)
        from bayesrisk.models.windows.carried import carry_block

        return carry_block(plan, block)

    def as_truth(self, params: Params, family: Family | None = None) -> Truth:
        return Truth(replace(self, innovations=family or self.innovations), by_name(params))

    def _check_method(self, method: str) -> None:
        methods = self.volatility.methods
        if methods and method not in methods:
            raise ArgumentError(
                f"method={method!r} cannot estimate {self.volatility!r}; {methods} can."
            )

    def fit(
        self,
        y: ArrayLike,
        method: str = "ml",
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        priors: Priors = None,
        maxiter: int = 200,
        targeting: bool = False,
        composite: bool | None = None,
        shrinkage: bool | None = None,
        executor: Executor | None = None,
        orders: Sequence[int] | None = None,
        moments: str | None = None,
        weighting: str | None = None,
    ) -> Fit:
        """Estimate the parameters, by maximum likelihood unless `method` says otherwise.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray
            Returns in any units, oldest first.
        method : str
            The estimator. The shape means the parameters of the family, such as Student's ν.

            - "ml": maximum likelihood.
            - "map": the posterior mode, with the density taken over the model's named parameters.
            - "qml": the normal likelihood, for the mean and variance (Bollerslev and Wooldridge
              1992).
            - "sequential", "gmm", "efficient-mm": first "qml", and then the shape by its
              likelihood, its moments or its efficient score (Amengual, Fiorentini and Sentana
              2012).
            - "log-ls", "log-lad": the variance by least squares or absolute deviations on log
              squared shocks, which need no fourth moment (Yan 2014, 4.2).
            - "adaptive": one efficient step from "qml", with the density unknown (Yan 2014, 3.2).
            - "stepwise": each variance, then any correlations, then the shape (Francq and Zakoïan
              2017).
        x : DataFrame, Series or ndarray, optional
            Regressors for one asset's mean, or for `VarianceRegressors`. Each row must be known
            before its date. Rows after the last return serve the forecasts.
        realised : Series or ndarray, optional
            For a part like `RealisedGARCH`: a measure of each date's own variance, in any
            units. Do not shift it. NaN or 0 stands for a missing value.
        priors : dict, "markets" or Learned, optional
            For "map": the priors, given as for `sample`. Under a learned prior, the mode is found
            in the coordinates in which that prior is defined, and the standard errors include the
            prior's spread.
        maxiter : int
            The largest number of Newton iterations from each starting point.
        targeting : bool
            For "stepwise": take the variance's intercept from sample moments.
        composite : bool, optional
            For "stepwise" with `DCC`: use the likelihoods of pairs of assets. By default that is
            done for more than 24 assets.
        shrinkage : bool, optional
            For "stepwise" with `DCC` or `CCC`: shrink the correlation target, and use pairs for the
            shape too (Engle, Ledoit and Wolf 2019). By default that is done for more than 100
            assets, or for fewer dates than assets.
        executor : concurrent.futures.Executor or Dask Client, optional
            For "stepwise": where to fit the models of the single assets, in batches.
        orders : sequence of int, optional
            For "gmm": the orders of the moments of z′z to match, from 2 up. The default has one for
            each shape parameter. With more, `Fit.overidentification_test` tests the family.
        moments : {"polynomials", "powers"}, optional
            For "gmm": the orthogonal polynomials of those orders (the default), or plain powers.
        weighting : {"two-step", "continuous"}, optional
            For "gmm": optimal weights at the sequential estimate (the default), or at each trial.

        Returns
        -------
        Fit
            The estimates. Its `risk` method gives VaR and ES.

        Warns
        -----
        ConvergenceWarning, BoundaryWarning
            If the optimum failed its checks, or lies on a boundary. See `Fit.flags`.
        MomentWarning
            If the estimator needs a moment that the fitted shape does not have.

        Examples
        --------
        >>> import bayesrisk as br
        >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
        >>> fit = br.Model(br.GJR(), br.StudentT()).fit(y)
        >>> fit.converged, dict(fit.flags)
        (True, {})
        >>> print(f"beta {fit.params.beta:.2f}, nu {fit.params.nu:.1f}")
        beta 0.97, nu 4.9
        """
        if method in ("bayes", "nuts", "laplace"):
            raise ArgumentError(
                f"method={method!r} is not available for a fit. For a posterior, call sample; in "
                "rolling, pass method='bayes', and choose its sampler by sampler=."
            )
        estimator = chosen(
            "method",
            method,
            ESTIMATORS,
            maxiter=maxiter,
            targeting=targeting or None,
            composite=composite,
            shrinkage=shrinkage,
            executor=executor,
            orders=orders,
            moments=moments,
            weighting=weighting,
        )
        if priors is not None and not isinstance(estimator, PosteriorMode):
            raise ArgumentError(f"method={method!r} uses no priors; method='map' does.")
        self._check_method(method)
        returns = without_cash(as_returns(y))
        is_plain_table = bool(returns.assets) and x is None and realised is None
        if (
            is_plain_table
            and isinstance(estimator, Stepwise)
            and estimator.shrinks(self.process_for(returns.dim), len(returns))
        ):
            # With shrinkage, a table may have fewer dates than parameters, or than assets.
            check_sample(returns, 0, jointly=len(returns) > returns.dim)
            return fitted(Fit, self, returns, estimator)
        returns, process = self.read_sample(returns, x, realised, priors=priors)
        if isinstance(estimator, PosteriorMode):
            estimator = replace(estimator, prior=JointPrior(process, priors, for_mode=True))
        return fitted(Fit, self, returns, estimator)

    def fix(
        self,
        y: ArrayLike,
        params: Params,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
    ) -> Fit:
        """A `Fit` at given values, by name. Its intervals have zero width."""
        returns, _ = self.read_sample(y, x, realised, estimated=False)
        return fixed(Fit, self, returns, params)

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        priors: Priors = None,
        seed: Seed = None,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
        method: str = "nuts",
        tune: int = 500,
        target_accept: float | None = None,
        log_likelihood: bool = False,
        progressbar: bool | None = None,
    ) -> "Posterior":
        """Draw from the posterior, by default with the No-U-Turn Sampler, NUTS.

        The sampler is that of Hoffman and Gelman (2014). Its chains are checked for convergence.

        Parameters
        ----------
        y : Series, DataFrame, DataArray or ndarray
            Returns in any units, oldest first.
        draws, chains : int
            The draws kept from each chain, and the number of chains.
        priors : dict, "markets" or Learned, optional
            PyMC distributions by parameter name, in the units of `y`, such as
            ``{"nu": pm.Exponential.dist(0.01)}``. Each is restricted to the admissible region.
            `Model.priors` shows the defaults. "markets" is a joint prior that was learned from many
            markets, and `pretrain` learns your own. ``{"*": "markets", "nu": ...}`` uses the
            learned prior for every parameter that is not named.
        seed : int, optional
            The same seed gives the same draws.
        x, realised : optional
            As for `fit`.
        method : str
            - "nuts": the joint posterior.
            - "laplace": the same posterior, quickly, by importance sampling around its mode. If the
              weights are too uneven, NUTS runs instead. `Posterior.method` says which was used.
            - "sequential": a posterior in two stages, known as a cut posterior. The mean and the
              variance follow the normal likelihood, with the spread of the sandwich covariance. The
              family is sampled given those, so a wrong family cannot bias them.
        tune : int
            The warm-up steps of each chain.
        target_accept : float, optional
            Higher values take smaller steps, and so avoid divergences. The default is near 0.9. If
            you leave it unset and over 0.1% of the draws diverge, the chains run once more with
            smaller steps.
        log_likelihood : bool
            Add each date's log-density to `Posterior.idata`, for ``az.loo``.
        progressbar : bool, optional
            Whether to show progress. By default it shows only in a terminal or a notebook.

        Returns
        -------
        Posterior
            The draws. Its `risk` method gives VaR and ES with credible intervals.

        Warns
        -----
        SamplingWarning
            If R-hat, an effective sample size or the divergences fail their checks.

        Examples
        --------
        >>> import bayesrisk as br
        >>> y = br.datasets.ecb_returns("USD")["2021":"2024"]
        >>> model = br.Model(br.GJR(), br.StudentT())
        >>> posterior = model.sample(y, seed=1)
        >>> posterior.converged
        True
        >>> risk = posterior.risk(0.01)
        >>> print(f"VaR {risk.VaR:.1f}, ES {risk.ES:.1f}")
        VaR 1.2, ES 1.6
        """
        self._check_method(method)
        returns, process = self.read_sample(y, x, realised, priors=priors)
        check_size(process, len(returns), len(process.space().labels), JOINT_ADVICE)

        from bayesrisk.bayes.samplers import SAMPLERS
        from bayesrisk.bayes.sampling import Settings
        from bayesrisk.results.posterior import Posterior

        check_choice("method", method, SAMPLERS)
        sampler = SAMPLERS[method]
        settings = Settings(draws, chains, tune, target_accept, progressbar)
        return sampled(Posterior, self, returns, sampler, settings, seed, priors, log_likelihood)

    def from_draws(
        self,
        y: ArrayLike,
        draws: object,
        *,
        x: ArrayLike | None = None,
        realised: ArrayLike | None = None,
    ) -> "Posterior":
        """A `Posterior` from draws that were made elsewhere.

        Parameters
        ----------
        y, x, realised
            As for `fit`.
        draws : InferenceData, DataTree, Dataset or dict
            For each free parameter, under its name: an array by chain and draw, or one value. Other
            variables are ignored. The output of ``az.extract`` will do too. A parameter with a
            third axis for the dates changes by date, as in `observe`. After its last entry it
            stays as it is, so the forecasts leave out how it may move on.

        Warns
        -----
        SamplingWarning
            If the draws fail the checks of `sample`.
        """
        from bayesrisk.bayes.given_draws import given_draws
        from bayesrisk.results.posterior import Posterior

        returns, process = self.read_sample(y, x, realised, estimated=False)
        checked_draws = given_draws(process, returns, draws)
        prior_table = unknown_priors(process, "your own")
        return checked(Posterior(self, returns, checked_draws, prior_table, method="given"))

    def simulate(
        self, params: Params, n: int, seed: Seed = None, *, x: ArrayLike | None = None
    ) -> xr.Dataset:
        """Simulate `n` returns at the given parameter values.

        The recursion starts at ``start=`` of the volatility if that is given. Otherwise it starts
        at the unconditional variance, and the first 500 periods are discarded.
        `x` holds any regressors.

        Returns
        -------
        xarray.Dataset
            ``returns``, and the true conditional ``mean`` and ``volatility``, by ``time``.
            Several assets add ``covariance`` and ``correlation``. Their number is read from the
            shapes of the parameters. A model with a measure adds ``realised``.
        """
        check_count("n", n)
        assets = assets_in(params, (self.mean, self.volatility, self.innovations))
        rng = as_generator(seed)
        table = pd.DataFrame(index=range(n)) if x is None else self._regressor_table(x)
        if len(table) < n:
            raise ArgumentError(f"x has {len(table)} rows, but n={n}.")
        columns = list(table.columns)
        if self.needs_a_measure:
            columns.append(MEASURE)
        process = self.process_for(len(assets) or 1, columns)
        space = process.space()
        values = space.params(space.checked_entries(by_name(params, assets))[None])
        regressors = None if x is None else finite_rows(table, table.index[:n])
        returns, mean, variance, *measure = simulate_afresh(process, values, n, rng, regressors)
        if not np.isfinite(returns).all():
            raise ParameterError(
                "The variance overflows or becomes singular under these parameters."
            )
        if assets:
            moments = ConditionalMoments(mean, variance.diagonal(0, 1, 2), variance)
        else:
            moments = ConditionalMoments(mean[:, None], variance[:, None])
        data = moment_dataset(returns.reshape(n, -1), moments, np.arange(n), assets)
        return data.assign(realised=("time", measure[0])) if measure else data
