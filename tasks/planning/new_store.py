"""Creating a run's store, with the run's settings, its data, and empty arrays for the results."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from ...common.calendar import with_next_label
from ...common.changes import can_be_bought
from ...common.errors import InputError
from ...common.universe import Universe
from ...models.estimation.estimate import Variable
from ...risk.books import Book
from ...storage.definitions import write_definitions
from ...storage.quotes import write_quotes
from ...storage.results.data import run_attributes, write_data
from ...storage.store import Store, outside_group
from .plan import Plan


def create_store(plan: Plan, store: Store) -> None:
    returns = plan.data.returns
    jobs = plan.jobs(store)
    store.create(run_attributes(plan.study.model_dump(mode="json"), returns))
    write_data(store, plan.data)
    write_quotes(store, plan.data.observations)
    # The run itself does not need the models' definitions. If they cannot be written, a reader
    # that needs them later reports that they are missing.
    with suppress(InputError):
        write_definitions(store, plan.study.backtest.models)
    universe = Universe.of(returns.to_numpy(), *plan.evaluation.limits)
    universe = universe.trading_only(can_be_bought(plan.data.changes, returns.columns))
    store.write_universe(universe, with_next_label(returns.index), returns.columns)
    _write_holdings(store, plan.evaluation.books, universe, returns.columns)
    for job in jobs.values():
        job.create_group(returns.index)
        if (outside := job.model.outside(returns.index.to_numpy(), job.assets)).size:
            store.write_returns(outside_group(job.name), pd.DataFrame(outside, returns.index), {})
    for assessment in plan.assessments(jobs).values():
        assessment.create_group()


def _write_holdings(
    store: Store, books: Mapping[str, Book], universe: Universe, assets: pd.Index
) -> None:
    units = {"units": [book.valuation.unit for book in books.values()]}
    store.add_group("holdings", {"portfolio": pd.Index(list(books)), "asset": assets}, units)
    variable = Variable(("portfolio", "asset"), "positions in the period after the data")
    weights = np.array(
        [book.asset_valuation.as_given(book.wanted(universe, 0)[-1]) for book in books.values()]
    )
    store.add_variable("holdings", "weights", variable, weights.shape, 1024, weights)
