"""Positions, with the history of what moves them."""

from collections.abc import Hashable, Mapping
from os import PathLike
from types import MappingProxyType
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrisk.books import changes
from bayesrisk.books.answers import labelled, money_attributes, position_coordinates, risk_dataset
from bayesrisk.books.backtesting import backtest_of, positions_by_date
from bayesrisk.books.factor_model import Asked, BookRisk, FactorModel, without_risk
from bayesrisk.books.factors import Factors
from bayesrisk.books.positions import Positions, Rows
from bayesrisk.books.prices import Prices
from bayesrisk.books.replaying import History
from bayesrisk.books.rows import Date
from bayesrisk.books.saving import book_contents, restored_book
from bayesrisk.books.shocks import as_shocks, episode_dates, replayed, stressed
from bayesrisk.data.frames import describe_label
from bayesrisk.exceptions import ArgumentError, DataError, DataWarning, check_count, quietly, warn
from bayesrisk.kinds import register
from bayesrisk.models.ensemble.ensemble import Ensemble
from bayesrisk.models.ensemble.member import Member
from bayesrisk.parameters.arguments import as_alpha, check_probability
from bayesrisk.parameters.part import Part
from bayesrisk.protocols import Fittable
from bayesrisk.public import offered_names
from bayesrisk.results.labelling import storable
from bayesrisk.results.result import Result
from bayesrisk.risk.figures import MEASURES
from bayesrisk.risk.flags import flagged
from bayesrisk.risk.labelling import Variables
from bayesrisk.risk.portfolio.stress import stressed_risk
from bayesrisk.store.labels import Record
from bayesrisk.store.netcdf import Arrays, Contents, prefixed, under, write
from bayesrisk.store.parts import model_record, part_from

_CHANGES = [f"{name}_change" for name in MEASURES]


def _asked(
    alpha: ArrayLike,
    horizon: int = 1,
    ci_prob: float = 0.95,
    seed: int = 0,
    paths: int | None = None,
) -> Asked:
    check_count("horizon", horizon)
    check_count("seed", seed, least=0)
    check_probability("ci_prob", ci_prob, 0.95)
    return Asked(np.atleast_1d(as_alpha(alpha)), horizon, ci_prob, seed, paths)


def _as_asked(answer: xr.Dataset, alpha: ArrayLike) -> xr.Dataset:
    return answer if np.ndim(alpha) else answer.isel(alpha=0)


@register
class Book:
    r"""Positions in assets, cash, futures, options and bonds, with the prices that move them.

    .. math:: \text{profit} = \sum_j q_j \left[V_j(f + Δf, t + h) - V_j(f, t)\right]

    A model gives scenarios Δf of the risk factors f, and each position is priced again in each.
    Prices, exchange rates and volatilities move by their logarithms, and rates by their changes.
    Every figure is money, in the book's currency. The model is fitted when it is first needed.

    Parameters
    ----------
    positions : DataFrame
        As from `read_positions`. Any column that is not named here is a group, such as a desk.

        - ``asset``: a column of `prices`. For a bond, one of yields in percent.
        - ``quantity`` or ``value``: units, or money in the position's currency. A bond's quantity
          is its face amount, and a future's value that of its underlying.
        - ``currency``: by default the book's. `prices` then has a column such as ``EURUSD``.
        - ``kind``: "asset" (the default), "cash", "future", "call", "put", "bond", or an
          `Instrument`.
        - ``multiplier``: of a future or an option; 1 by default.
        - ``strike``, ``expiry``, ``volatility``, ``rate``: of a European option. The last two are
          in percent a year, as numbers or columns of `prices`. The rate is 0 by default.
        - ``coupon``, ``maturity``, ``frequency``: of a bond, in percent a year and by default in
          two payments.
    prices : DataFrame
        By date. Its last date is the book's.
    currency : str, optional
        That in which the book is counted. It is needed if the positions have several.
    model : model, optional
        Of the factors' changes; by default `Ensemble`. A pair such as
        ``(model, {"method": "bayes"})`` gives its options, as for a member of an ensemble.

    Raises
    ------
    DataError
        That names the row and the cause, if a position cannot be priced.

    Examples
    --------
    >>> prices = br.datasets.ecb_rates()[["USD"]].set_axis(["EURUSD"], axis=1)
    >>> cash = [{"asset": "USD", "kind": "cash", "quantity": 1e6}]
    >>> br.Book(cash, prices, currency="EUR").risk(0.01)
    """

    def __init__(
        self,
        positions: Rows,
        prices: ArrayLike,
        currency: str | None = None,
        model: Fittable | tuple[Fittable, Mapping[str, object]] | None = None,
    ) -> None:
        if isinstance(model, Part):
            raise ArgumentError(f"{model!r} is a part of a model. Pass br.Model({model!r}).")
        member = Member.of("model", Ensemble() if model is None else model)
        self._begin(member, Positions(positions, Prices(prices), currency))
        for message in self._held.flags.values():
            warn(message, DataWarning)

    def _begin(
        self,
        member: Member,
        held: Positions,
        model: FactorModel | None = None,
        earlier: "Book | None" = None,
    ) -> None:
        self._member, self._held, self._model, self._earlier = member, held, model, earlier
        self._risks: dict[Hashable, BookRisk] = {}

    @classmethod
    def _of(
        cls,
        member: Member,
        held: Positions,
        model: FactorModel | None,
        earlier: "Book | None" = None,
    ) -> Self:
        """From parts that have been checked."""
        book = cls.__new__(cls)
        cls._begin(book, member, held, model, earlier)
        return book

    def __dir__(self) -> list[str]:
        return offered_names(self)

    def __repr__(self) -> str:
        table = self._held.table
        worth = f"{table['value'].sum():,.0f} {self.currency or ''}".strip()
        return f"Book of {len(table):,} positions on {describe_label(self.date)}, worth {worth}"

    @property
    def positions(self) -> pd.DataFrame:
        """The table, with each row's ``quantity``, and today's ``value`` and ``exposure``.

        Those two are in the book's currency. A future has no value, and a bond's includes accrued
        interest. The exposure of an option is its delta in money, and cash has none.
        """
        return self._held.table.copy()

    @property
    def prices(self) -> pd.DataFrame:
        """The whole history, with any days that `update` has added."""
        return self._held.prices.table.copy()

    @property
    def date(self) -> pd.Timestamp:
        """The last date of the prices."""
        return self._held.prices.date

    @property
    def currency(self) -> str | None:
        """That of every figure. It is None if nothing has named it."""
        return self._held.currency

    @property
    def flags(self) -> Mapping[str, str]:
        """Reasons to doubt the positions or their prices, by name."""
        return MappingProxyType(self._held.flags)

    @property
    def earlier(self) -> "Book | None":
        """The book that `update` made this one from, if that changed anything."""
        return self._earlier

    @property
    def result(self) -> Result:
        """The model's fit or posterior, on the changes of the factors."""
        return self.factor_model.result

    @property
    def held(self) -> Positions:
        return self._held

    @property
    def is_at_risk(self) -> bool:
        return self._model is not None or bool(self._held.factors.modelled)

    @property
    def factor_model(self) -> FactorModel:
        if not self.is_at_risk:
            raise DataError("The book has only cash in its own currency, so it has no model.")
        if self._model is None:
            self._model = self._fitted(self._held.factors, self._held.prices)
        return self._model

    def _fitted(self, factors: Factors, prices: Prices) -> FactorModel:
        return FactorModel.fitted(self._member, factors, factors.changes(prices))

    def figures(self, asked: Asked) -> BookRisk:
        """The latest are kept, since groups and changes need the same again."""
        key, held = (asked.levels.tobytes(), *asked[1:]), self._held
        if key not in self._risks:
            if self.is_at_risk:
                model, dates = self.factor_model, held.prices.coming_dates(asked.horizon)
                risk = model.risk(held.valued_by(model.factors), held.by_contract, dates, asked)
            else:
                risk = without_risk(held.valuation, asked)
            self._risks = {**dict(list(self._risks.items())[-3:]), key: risk}
        return self._risks[key]

    def labelled_risk(self, asked: Asked, by: Hashable | None) -> xr.Dataset:
        if by is not None:
            self._held.groups(by)  # which refuses an unknown one before anything is fitted
        risk = self.figures(asked)
        known = self.result.flags if self.is_at_risk else {}
        flagged({}, {name: message for name, message in risk.flags.items() if name not in known})
        return risk_dataset(risk, self._held, asked, by, self._held.prices.coming_dates(1)[0])

    def risk(
        self,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        by: Hashable | None = None,
        *,
        ci_prob: float = 0.95,
        seed: int = 0,
        paths: int | None = None,
    ) -> xr.Dataset:
        """VaR and ES with their intervals, and what each position or group contributes.

        Parameters
        ----------
        alpha, ci_prob, seed, paths
            As for `Fit.position_risk`.
        horizon : int
            The number of periods. The positions are held, and time passes, also through an expiry
            or a coupon.
        by : str, optional
            A column of the positions, or "kind" or "currency".

        Returns
        -------
        xarray.Dataset
            In the layout of `Fit.position_risk`. The contributions, the values as ``positions``
            and the ``exposure`` go along ``position``, or along the group `by`.
        """
        return _as_asked(
            self.labelled_risk(_asked(alpha, horizon, ci_prob, seed, paths), by), alpha
        )

    def what_if(
        self,
        trades: Rows,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        by: Hashable | None = None,
        *,
        ci_prob: float = 0.95,
        seed: int = 0,
        paths: int | None = None,
    ) -> xr.Dataset:
        """The `risk` with these rows added, and its change.

        Parameters
        ----------
        trades : DataFrame or list of dict
            Rows as in the positions. They may name any column of the prices.
        alpha, horizon, by, ci_prob, seed, paths
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            It adds ``VaR_change`` and ``ES_change``, with their bounds. Both figures rest on the
            same days, so most of their errors cancel in the change.
        """
        asked, held = _asked(alpha, horizon, ci_prob, seed, paths), self._held.with_trades(trades)
        before = self.figures(asked).total
        is_covered = self.is_at_risk and self.factor_model.factors.cover(held.factors)
        traded = self._of(self._member, held, self._model if is_covered else None)
        answer = traded.labelled_risk(asked, by)
        model = traded.factor_model if traded.is_at_risk else None
        both = before, traded.figures(asked).total
        change = changes.change_by_trades(model, held, len(self._held.quantities), both, ci_prob)
        return _as_asked(answer.assign(labelled(change, _CHANGES)), alpha)

    def _profit_of(self, factor_changes: np.ndarray, flags: Mapping[str, str]) -> xr.Dataset:
        held = self._held
        profits = (
            held.quantities * held.valuation.at_once(factor_changes[None])[0, held.contract_of]
        )
        variables = {
            "profit": profits.sum(),
            "profit_by_position": ("position", profits),
            "shock": ("factor", as_shocks(held.factors, held.valuation.point, factor_changes)),
        }
        coords = position_coordinates(held) | {"factor": np.array([*held.factors.forms], object)}
        return xr.Dataset(variables, coords, money_attributes(held) | flagged(held.flags, flags))

    def stress(self, shocks: Mapping[Hashable, float], spread: bool = False) -> xr.Dataset:
        """The profit if some factors move at once. No time passes.

        Parameters
        ----------
        shocks : dict
            By column of the prices. A price or an exchange rate moves by that fraction, and a
            yield, rate or volatility by those points.
        spread : bool
            Whether the other factors move as they usually would, by their regression on these.

        Returns
        -------
        xarray.Dataset
            The ``profit``, the ``profit_by_position``, and the ``shock`` to each ``factor``.
        """
        return self._profit_of(*stressed(self._held.factors, self._held.prices, shocks, spread))

    def replay(self, start: Date, end: Date | None = None) -> xr.Dataset:
        """The `stress` of what the factors did from the close of `start` to that of `end`.

        Parameters
        ----------
        start, end : date
            Or `start` alone names an episode: "black-monday", "dotcom", "lehman", "us-downgrade",
            "taper-tantrum", "swiss-franc", "brexit", "volatility-spike", "covid" or "rate-rises".
        """
        first, last = episode_dates(start, end)
        answer = self._profit_of(replayed(self._held.factors, self._held.prices, first, last), {})
        return answer.assign_coords(start=first, end=last)

    def stressed_risk(self, alpha: ArrayLike = 0.01) -> xr.Dataset:
        """One period's VaR and ES by historical simulation, over the book's worst twelve months.

        Parameters
        ----------
        alpha
            As for `stressed_risk` of the package, whose layout the answer has.
        """
        model = self.factor_model
        profits = changes.past_profits(model, self._held, self._held.by_contract)
        series = pd.Series(profits, model.result.basis.table.index)
        answer = stressed_risk(series, 1.0, alpha, units="difference")
        return answer.assign_attrs(money_attributes(self._held))

    def update(
        self, prices: ArrayLike, positions: Rows | None = None, *, revise: bool = False
    ) -> Self:
        """The book of a later date. The model keeps its estimates, unless the factors change.

        Parameters
        ----------
        prices : DataFrame
            The new days, or the whole history with them.
        positions : DataFrame, optional
            All those that are held now. By default the quantities stay.
        revise : bool
            Whether to accept prices that differ from the earlier ones. If a history has been
            rescaled, as after a split, the `positions` are needed too.
        """
        rescaled = self._held.rescaled_flag(prices)
        if rescaled and positions is None:
            raise DataError(
                f"{rescaled['rescaled']} Give today's positions too, and pass revise=True."
            )
        history = self._held.prices.extended(prices, revise)
        held = Positions(
            self._held.held if positions is None else positions, history, self.currency
        )
        held.flags |= rescaled
        for message in held.flags.values():
            warn(message, DataWarning)
        model = self.factor_model if self.is_at_risk else None
        is_the_same = history.date == self.date and held.held.equals(self._held.held)
        earlier = self._earlier if is_the_same else self._of(self._member, self._held, model)
        if model is not None and model.factors.cover(held.factors) and model.factors.go_on(history):
            return self._of(self._member, held, model.updated(history, revise), earlier)
        return self._of(self._member, held, None, earlier)

    def explain(
        self,
        earlier: "Book | None" = None,
        alpha: ArrayLike = 0.01,
        horizon: int = 1,
        *,
        seed: int = 0,
    ) -> xr.Dataset:
        """Why the VaR and the ES have changed since an `earlier` book.

        The earlier positions get today's volatilities and correlations, then today's prices, and
        then today's date. What is left comes from trades.

        Parameters
        ----------
        earlier : Book, optional
            By default, the one that `update` made this from.
        alpha, horizon, seed
            As for `risk`.

        Returns
        -------
        xarray.Dataset
            ``VaR_change`` by ``cause``, which adds up to ``VaR`` less ``VaR_earlier``; and the same
            for the ES.
        """
        earlier, asked = (
            self._earlier if earlier is None else earlier,
            _asked(alpha, horizon, seed=seed),
        )
        if (
            not isinstance(earlier, Book)
            or earlier.date > self.date
            or earlier.currency != self.currency
        ):
            raise ArgumentError(
                "earlier must be a Book in the same currency, and of no later date."
            )
        first, last = (book.figures(asked).total.point for book in (earlier, self))
        steps = [first] * 3
        if earlier.is_at_risk:
            needed, prices = earlier.held.factors, self._held.prices
            is_covered = self.is_at_risk and self.factor_model.factors.cover(needed)
            with quietly():
                model = (
                    self.factor_model if is_covered else earlier.factor_model.updated(prices, True)
                )
            steps = changes.steps_between(model, earlier.held, prices, asked)
        by_cause = np.diff(np.concatenate([first, *steps, last]), axis=0)
        variables: Variables = {}
        for place, name in enumerate(MEASURES):
            variables[f"{name}_change"] = ("alpha", "cause"), by_cause[..., place].T
            variables[name] = ("alpha",), last[0, :, place]
            variables[f"{name}_earlier"] = ("alpha",), first[0, :, place]
        coords = {
            "alpha": asked.levels,
            "cause": list(changes.CAUSES),
            "start": earlier.date,
            "end": self.date,
        }
        return _as_asked(xr.Dataset(variables, coords, money_attributes(self._held)), alpha)

    def backtest(
        self,
        window: int | None = None,
        refit_every: int = 125,
        alpha: ArrayLike = (0.01, 0.025),
        *,
        positions: Rows | Mapping[Date, Rows] | None = None,
        days: int | None = None,
        ci_prob: float = 0.95,
        seed: int = 0,
    ) -> xr.Dataset:
        """Test each past day's VaR and ES against the profit that the positions would have made.

        Parameters
        ----------
        window, refit_every, alpha, ci_prob, seed
            As for `rolling`. The window has 1,000 days by default, or half of the history.
        positions : DataFrame or dict of them, optional
            Positions by ``date``, each held from that close until the next date's. By default,
            today's quantities are held throughout.
        days : int, optional
            Tests only the last so many.

        Returns
        -------
        xarray.Dataset
            The forecasts as from `rolling`, with the profits as ``returns``, and the ``pvalue`` of
            each ``test``. By ``approach``: ``VaR_by_approach``, ``violations`` and ``fz0_loss``;
            and the regulator's ``exceptions``, ``zone``, ``multiplier`` and ``desk_passes`` for the
            last 250 days. Beside the "model" stand its "delta" alone, "historical" simulation on
            250 days, and "riskmetrics".
        """
        prices = self._held.prices
        held = {prices.table.index[0]: self._held}
        if positions is not None:
            held = positions_by_date(positions, prices, self.currency)
        asked = _asked(alpha, 1, ci_prob, seed)
        answer = backtest_of(History(held, prices), self._member, asked, window, refit_every, days)
        return _as_asked(answer, alpha)

    def contents(self) -> Contents:
        description, arrays, groups = book_contents(self._held, self.factor_model)
        description["book"]["model"] = model_record(self._member)
        if self._earlier is not None and self._earlier.is_at_risk:
            earlier = self._earlier.contents()
            description["book"]["earlier"] = earlier.description
            arrays |= prefixed("earlier", earlier.arrays)
        return Contents(description, arrays, groups)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the positions, the prices, the fitted model and the `earlier` book, for `load`."""
        description, arrays, groups = self.contents()
        write(path, Contents(description, arrays, {x: storable(groups[x]) for x in groups}))

    @classmethod
    def restored(cls, description: Record, arrays: Arrays) -> Self:
        record, earlier = description["book"], None
        if "earlier" in record:
            earlier = cls.restored(record["earlier"], under("earlier", arrays))
        return cls._of(part_from(record["model"]), *restored_book(description, arrays), earlier)
