"""Fails one operation of a run after another, and checks what each failure leaves."""

import random
import warnings
from collections import Counter
from contextlib import suppress
from itertools import cycle, product, zip_longest

import numpy as np
from flexm.models.estimation.estimate import Variable
from flexm.storage.files.addresses import storage_path
from flexm.storage.keys import recording
from flexm.storage.results.commit import recover
from flexm.storage.results.draft import Draft
from flexm.storage.results.folder import REPORT_MARK, ResultsFolder
from flexm.storage.results.issue import Issue

import flexm
from tests import data
from tests.faults.sites import MANNERS

STORE, DRAFT = "results.zarr/", ".flexm-unfinished/"


def small_run(out, day):
    """A run's dealings with its folder, with a dozen files where a study has hundreds."""
    folder = ResultsFolder(storage_path(out))
    blocks = ["reused", f"revised on day {day}", *["new"] * day]
    with folder.locked() as confirm:
        recover(folder)
        folder.require_own()
        draft = Draft(folder, folder.finished(), blocks)
        with draft.open():
            store = draft.store.create({"code_hash": "", "day": day})
            store.add_group(f"tables/day{day}", {}, {})
            store.add_variable("models", "x", Variable(("time",), ""), (len(blocks),), 1)
            store.add_variable("models", "same", Variable(("asset",), ""), (1,), 1, np.ones(1))
            for row, block in draft.missing(blocks).items():
                with recording() as written:
                    store.write("models", row, {"x": np.array([row * (day + 1.0)])})
                store.claim.mark_done(block, written)
            total = str(store.read("models", "x").sum())
        beside = {"report.html": (REPORT_MARK + total).encode(), f"tables/day{day}.csv": b"x"}
        issue = Issue({"time": str(day)}, {("m", 1): np.eye(2)}, {})
        draft.publish(beside, [], [issue], confirm)


def whole_study(out, day, client):
    """Two blocks of refits, their scores, a bootstrap and the report. A rerun has more rows."""
    returns = data.weekly_stocks().iloc[: 205 + 5 * day, :2]
    options = {"first_forecast": 101, "refit_every": 1, "method": "log", "units": "percent"}
    bootstrap = {"ljung_box": "ewma", "replications": 4}
    with warnings.catch_warnings(action="ignore", category=flexm.FlexmWarning):
        flexm.backtest(
            returns, "ewma", **options, bootstrap=bootstrap, out=out, client=client, progress=False
        )


def below(files, *beginnings):
    """Return these files. The ledger is left out, since it names the log's, which have the time."""
    own = (name for name in files if name.startswith(beginnings) and not name.endswith(".partial"))
    return {name: files[name] for name in own if not name.endswith("ledger/zarr.json")}


def results(files):
    return below(files, STORE, "tables/", "report.html")


def what_is_left(site, old, new):
    """Return which results are whole, and fail if neither is."""
    files = site.files()
    if f"{DRAFT}journal.json" not in files:
        assert results(files) in (results(old), results(new))
        return "new" if results(files) == results(new) else "old"
    drafted = {name.removeprefix(DRAFT): files[name] for name in below(files, DRAFT)}
    assert results(new).items() <= {**files, **drafted}.items()
    read = ResultsFolder(storage_path(site.url)).finished().checked.read
    assert all(read(name[len(STORE) :]) == each for name, each in below(new, STORE).items())
    return "pending"


def points(seen, kind, most, rng):
    """Return operations of one kind, from each sort of file in turn."""
    sorts = sorted(sort for own, sort in seen if own == kind)
    rng.shuffle(sorts)
    numbers = [rng.sample(range(1, seen[kind, sort] + 1), seen[kind, sort]) for sort in sorts]
    turns = (zip(sorts, turn, strict=True) for turn in zip_longest(*numbers))
    return [(sort, number) for turn in turns for sort, number in turn if number][:most]


def sweep(site, run, most=None, seed=0):
    """Fail `most` points of each kind, in a first run and in a rerun, or else all of them in
    every manner.

    Return the number of those that were reached, by run, kind and what they left.
    """
    rng, tally, old = random.Random(seed), Counter(), {}
    for day, phase in enumerate(["first run", "rerun"]):
        site.reset(old)
        site.arm()
        run(site.url, day)
        seen, new = site.seen.copy(), site.files()
        for kind in site.kinds:
            manners = rng.sample(MANNERS[kind], len(MANNERS[kind]))
            chosen = points(seen, kind, most, rng)
            faults = zip(chosen, cycle(manners)) if most else product(chosen, manners)
            for (sort, number), manner in faults:
                try:
                    left = _try(site, run, day, old, new, (kind, sort, number, manner))
                except BaseException as error:
                    error.add_note(f"{phase}: {manner} fault in {kind} {number} of {sort}")
                    raise
                if left:
                    tally[phase, kind, left] += 1
        old = new
    return tally


def _try(site, run, day, old, new, fault):
    site.arm()
    site.reset(old)
    site.arm(*fault)
    succeeded = False
    with suppress(flexm.FlexmError):
        run(site.url, day)
        succeeded = True
    struck = site.struck
    site.arm()
    left = what_is_left(site, old, new)
    assert left == "new" or not succeeded
    assert succeeded or fault[-1] not in ("passing", "unconfirmed") or fault[0] == "sync"

    run(site.url, day)
    files = site.files()
    assert flexm.verify_results(site.url).damaged == {}
    assert without_log(files) == without_log(new)
    log = below(files, "issued/")
    assert below(old, "issued/").items() <= log.items()
    assert len(log) == 2 * (day + 1 + (left != "old"))
    return struck and left


def without_log(files):
    own = [name for name in files if not name.startswith(("issued/", ".flexm-lock"))]
    return {name: None if name.endswith("ledger/zarr.json") else files[name] for name in own}
