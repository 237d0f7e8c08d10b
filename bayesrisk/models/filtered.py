"""Filtered historical simulation, asset by asset."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from bayesrisk.abilities import Abilities, abilities_of
from bayesrisk.data.cash import without_cash
from bayesrisk.data.ragged import as_book
from bayesrisk.data.returns import Returns, check_sample
from bayesrisk.dynamics.base import Volatility
from bayesrisk.dynamics.constant import Zero
from bayesrisk.dynamics.variances.pretrained import Pretrained
from bayesrisk.estimation.estimators.table import ESTIMATORS
from bayesrisk.exceptions import (
    ArgumentError,
    DataError,
    DataWarning,
    accepted,
    check_choice,
    check_count,
    quietly,
    warn,
)
from bayesrisk.families.symmetric.normal import Normal
from bayesrisk.kinds import register
from bayesrisk.learned.argument import Priors
from bayesrisk.learned.flags import frequency_flag
from bayesrisk.learned.record import SHIPPED_NAME, Learned
from bayesrisk.models.fitting import warn_of
from bayesrisk.models.margins import WithMargins
from bayesrisk.models.model import Model
from bayesrisk.options import Options
from bayesrisk.parallel import Executor, check_executor, run_tasks
from bayesrisk.parameters.arguments import Seed, as_generator
from bayesrisk.process.filtering import Process
from bayesrisk.progress import waiting
from bayesrisk.protocols import Fittable, fitter
from bayesrisk.results.filtered import FilteredResult
from bayesrisk.results.members import as_result, first_flags
from bayesrisk.results.result import Result
from bayesrisk.risk.laws.filtered import Drawing

# Dates × assets, which take about 4 GB.
_MOST_RETURNS = 25_000_000
_FITS_IN_A_BATCH = 16
Margin = Fittable | Volatility


def unfitted_margin(learned: Learned | str = SHIPPED_NAME) -> Model:
    """The pretrained variance as it was learned. A simulation needs no scale and no family."""
    return Model(Pretrained(learned, log_scale=0.0, leverage=0.0), Normal(), Zero())


def _checked_margin(margin: Margin) -> Fittable:
    model = Model(margin, Normal(), Zero()) if isinstance(margin, Volatility) else margin
    if isinstance(model, Fittable) and not isinstance(model, type):
        abilities = abilities_of(model)
        needs_more = isinstance(model, Model) and model.needs_a_measure
        if abilities.density and not (abilities.is_joint or abilities.by_asset or needs_more):
            return model
    raise ArgumentError(
        "A margin must be a model of one asset's mean and volatility, such as br.Model(br.GJR()) "
        f"or br.Ensemble(), without regressors or a realised measure; {margin!r} is not."
    )


def _has_a_plain_recursion(model: Fittable) -> bool:
    """Whether residuals alone drive it, with no regimes or components that they do not show."""
    return isinstance(model, Model) and not model.volatility.stands_alone


def _check_size(y: ArrayLike) -> None:
    shape = y.table.shape if isinstance(y, Returns) else getattr(y, "shape", ())
    if np.prod(shape, dtype=float) > _MOST_RETURNS:
        raise DataError(
            f"A filtered simulation takes up to {_MOST_RETURNS:,} returns, which is dates times "
            f"assets, and this table has {np.prod(shape):,}. Use fewer dates, or br.Aggregated."
        )


def _estimate_batch(method: str, batch: list[tuple[Fittable, Returns, Options]]) -> list[Result]:
    results = []
    for model, returns, options in batch:
        fit = fitter(model, method if abilities_of(model).sample or method != "bayes" else None)
        with quietly():
            result = fit(returns, **accepted(fit, progressbar=False, **options))
        results.append(as_result(result, "A margin"))
    return results


@register
@dataclass(frozen=True, init=False, repr=False)
class FilteredSimulation(WithMargins[Fittable]):
    r"""Past returns, with each asset rescaled to its volatility of today.

    .. math:: x_s = \sum_i w_i σ_{iT} z_{is}, \qquad r^*_s = w'μ_T + x_s\, h_T / h_s

    where z are the margins' residuals, so a day's vector stays together (Hull and White 1998;
    Barone-Adesi, Giannopoulos and Vosper 1999). h is a running mean of the sizes of x, which
    follows changes in the correlations. The law of the scenarios r* is smoothed, and goes on past
    the worst day as a Student t with 8 degrees of freedom does.

    The work is linear in the assets, and dates times assets may be up to 25 million. Gaps are
    filled as by `complete_book`.

    Parameters
    ----------
    margins : model of one asset, variance part, or dict of them by asset, optional
        A part alone gets a mean of 0 and normal innovations. The default is `Pretrained` as it was
        learned, with nothing to fit. Horizons need a `Model` without regimes or mixed variances.

    Examples
    --------
    >>> Y = br.datasets.ecb_returns(["USD", "GBP"])["2017":]
    >>> br.FilteredSimulation().fit(Y).contributions(0.01, weights=[1, -1])
    """

    margins: Fittable | Mapping[Hashable, Fittable]

    def __init__(self, margins: Margin | Mapping[Hashable, Margin] | None = None) -> None:
        if isinstance(margins, Mapping):
            vars(self).update(margins={x: _checked_margin(margins[x]) for x in margins})
        else:
            vars(self).update(
                margins=unfitted_margin() if margins is None else _checked_margin(margins)
            )

    def __repr__(self) -> str:
        margins = "" if self.margins == unfitted_margin() else repr(self.margins)
        return f"FilteredSimulation({margins})"

    def __hash__(self) -> int:
        return hash(repr(self))

    @cached_property
    def abilities(self) -> Abilities:
        """What this model can do."""
        horizons = all(map(_has_a_plain_recursion, self.inner_models))
        return Abilities(sample=True, is_joint=True, fills_gaps=True, horizons=horizons)

    @cached_property
    def shared_process(self) -> Process | None:
        """That of every asset, if the margins' mean and variance have nothing to estimate."""
        if not (isinstance(self.margins, Model) and _has_a_plain_recursion(self.margins)):
            return None
        process = replace(self.margins.process_for(1), family=Normal())
        return None if process.space().free else process

    def fit(
        self,
        y: ArrayLike,
        method: str = "ml",
        *,
        priors: Priors = None,
        executor: Executor | None = None,
    ) -> FilteredResult:
        """Fit the margins, if they have anything to fit, and filter every asset.

        Parameters
        ----------
        y : DataFrame, Series, DataArray or ndarray
            Returns, with a column for each asset.
        method, priors
            As for `Model.fit`, for every margin.
        executor : Executor, optional
            Where the batches of assets run. By default, in threads.
        """
        check_choice("method", method, ESTIMATORS)
        options = {"method": method, "priors": priors}
        return self._estimated(y, method, options, executor, drawing=None)

    def sample(
        self,
        y: ArrayLike,
        draws: int = 1000,
        chains: int = 4,
        *,
        seed: Seed = None,
        method: str = "laplace",
        priors: Priors = None,
        executor: Executor | None = None,
        progressbar: bool | None = None,
    ) -> FilteredResult:
        """The Bayesian form, in which the days have random weights (Rubin 1981).

        Each draw also moves the margins' volatilities and the recent size by their errors. The
        draws are independent, so `chains` only arranges them.

        Parameters
        ----------
        y, executor
            As for `fit`.
        draws, chains, seed, method, priors, progressbar
            As for `Model.sample`. A margin that has parameters is sampled with these.
        """
        check_count("draws", draws, least=4)
        check_count("chains", chains)
        drawing = Drawing(int(draws), int(chains), int(as_generator(seed).integers(2**60)))
        options = {"draws": draws, "chains": chains, "method": method, "priors": priors}
        return self._estimated(y, "bayes", options, executor, drawing, progressbar)

    def _read(self, y: ArrayLike) -> Returns:
        _check_size(y)
        returns = without_cash(as_book(y), fewest=1)
        if returns.beside:
            raise ArgumentError("A filtered simulation takes no regressors or realised measure.")
        self._check_names(returns)
        check_sample(returns, free_parameters=0, jointly=False)
        return returns

    def _estimated(
        self,
        y: ArrayLike,
        method: str,
        options: Options,
        executor: Executor | None,
        drawing: Drawing | None,
        progressbar: bool | None = None,
    ) -> FilteredResult:
        check_executor(executor)
        returns, members = self._read(y), {}
        flags = frequency_flag(self, returns.index, None)
        with waiting("Filtering the assets", progressbar):
            if self.shared_process is None:
                members = self._fitted_margins(returns, method, options, executor, drawing)
            elif options["priors"]:
                raise ArgumentError("These margins have no free parameter, so they take no priors.")
            result = FilteredResult(self, returns, members, flags, drawing)
            result.filter_margins(executor)
        for message in flags.values():
            warn(message, DataWarning)
        warn_of({name: x for name, x in first_flags(members).items() if name not in flags})
        return result

    def _fitted_margins(
        self,
        returns: Returns,
        method: str,
        options: Options,
        executor: Executor | None,
        drawing: Drawing | None,
    ) -> dict[Hashable, Result]:
        names = returns.assets or (returns.name,)
        tasks = []
        for position, name in enumerate(names):
            series = returns.column(position) if returns.assets else replace(returns, data_flags={})
            seed = {} if drawing is None else {"seed": drawing.seed + position}
            tasks.append((self.margin_of(name), series, options | seed))
        batches = [tasks[x : x + _FITS_IN_A_BATCH] for x in range(0, len(tasks), _FITS_IN_A_BATCH)]
        estimate = partial(_estimate_batch, method)
        results = run_tasks(estimate, batches, executor, "Fitting the margins", None)
        return dict(zip(names, (result for batch in results for result in batch), strict=True))
