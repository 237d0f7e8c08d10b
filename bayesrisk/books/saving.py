"""A book as plain data. Its file is that of its model's result, with the book beside it."""

import numpy as np
import pandas as pd

from bayesrisk.books.factor_model import FactorModel
from bayesrisk.books.factors import Factors
from bayesrisk.books.instruments import Instrument, is_an_instrument
from bayesrisk.books.positions import Positions
from bayesrisk.books.prices import Prices, numbers_of
from bayesrisk.books.rows import is_blank
from bayesrisk.exceptions import ArgumentError
from bayesrisk.results.saving import restored
from bayesrisk.store.labels import Record, index_from, index_record, label_from, label_record
from bayesrisk.store.netcdf import Arrays, Contents
from bayesrisk.store.parts import model_record, part_from


def _cell_record(cell: object) -> object:
    if not is_an_instrument(cell):
        return None if is_blank(cell) else label_record(cell)
    if not isinstance(cell, Instrument):
        raise ArgumentError(
            f"To be saved, {type(cell).__name__} must be a dataclass that derives from "
            "br.Instrument."
        )
    return {"instrument": model_record(cell)}


def _cell_from(record: object) -> object:
    if isinstance(record, dict) and "instrument" in record:
        return part_from(record["instrument"])
    return label_from(record)


def book_contents(positions: Positions, model: FactorModel) -> Contents:
    description, arrays, groups = model.result.contents()
    table, prices, factors = positions.held, positions.prices.table, model.factors
    time, dates = index_record(prices.index)
    description["book"] = {
        "currency": positions.currency,
        "rows": label_record(table.index.tolist()),
        "columns": [[label_record(x), [*map(_cell_record, table[x].tolist())]] for x in table],
        "prices": {"columns": label_record(prices.columns.tolist()), "time": time},
        "forms": label_record(list(factors.forms.items())),
        "modelled": label_record(factors.modelled),
        "conversions": label_record(list(factors.conversions.items())),
    }
    return Contents(
        description, arrays | {"book_prices": numbers_of(prices), "book_time": dates}, groups
    )


def restored_book(description: Record, arrays: Arrays) -> tuple[Positions, FactorModel]:
    record = description["book"]
    dates = index_from(record["prices"]["time"], arrays["book_time"])
    names = pd.Index(label_from(record["prices"]["columns"]), tupleize_cols=False)
    prices = Prices(pd.DataFrame(np.array(arrays["book_prices"]), dates, names))
    columns = {label_from(name): [*map(_cell_from, cells)] for name, cells in record["columns"]}
    table = pd.DataFrame(columns, pd.Index(label_from(record["rows"]), tupleize_cols=False))
    forms, conversions = (dict(label_from(record[name])) for name in ("forms", "conversions"))
    factors = Factors(forms, label_from(record["modelled"]), conversions)
    result = restored(part_from(description["model"]), description, arrays)
    return Positions(table, prices, record["currency"]), FactorModel(factors, result)
