"""What one run issued for the period after its data, as a zip file of JSON, NumPy and Parquet."""

import io
import json
import zipfile
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...analysis.scores import best_first
from ...common.labels import label
from ...kernels.arrays import Matrix
from ..files.checked import DamagedError
from ..store import Store, model_group
from ..tables import stored_table
from . import legacy

#: The tables that an issue copies from the store: each one's name there, and the columns to drop.
_TABLES = {
    "risk": ("next_risk", []),
    "weights": ("next_weights", []),
    "mean": ("next_volatility", ["volatility", "annualised"]),
    "diversification": ("diversification_weights", ["mean_weight"]),
    "revisions": ("revisions", []),
    "funds": ("funds", []),
    "limits": ("limits", []),
    "positions": ("positions", []),
}
ISSUED_TABLES = (*_TABLES, "holdings")
_FROM_ROOT = ("data_hash", "code_hash", "versions", "settings", "warnings", "new_warnings")


class Issue(NamedTuple):
    """The forecasts, risk figures and weights that one run gave for the period after its data.

    `about` says when they were issued, for which period, and from which code, data and settings.
    """

    about: dict[str, Any]
    #: The forecast covariance matrices, by model and horizon.
    covariances: dict[tuple[str, int], Matrix]
    tables: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, store: Store, issued_at: str) -> Self:
        """Collect a store's figures for the period after its data. Nothing is computed."""
        root = legacy.root_attributes(store)
        scores = stored_table(store, "scores")
        names = list(scores["model"])
        assets = store.labels("data", "asset")
        about = {
            "issued_at": issued_at,
            "time": label(store.labels(model_group(names[0]), "time")[-1]),
            "best": best_first(scores)["model"].iloc[0],
            "assets": list(assets),
            "units": store.attributes("data")["units"],
            **{key: root[key] for key in _FROM_ROOT},
        }
        covariances = {
            (name, k): matrix
            for name in names
            for k in root["settings"]["backtest"]["horizons"]
            if (matrix := legacy.next_covariance(store, name, k)) is not None
        }
        tables = {
            name: stored_table(store, table).drop(columns=unwanted)
            for name, (table, unwanted) in _TABLES.items()
            if store.has(f"tables/{table}")
        }
        held = pd.MultiIndex.from_product([store.labels("holdings", "portfolio"), assets])
        positions = pd.DataFrame({"position": store.read("holdings", "weights").ravel()}, held)
        return cls(about, covariances, {**tables, "holdings": positions.reset_index()})

    def to_bytes(self) -> bytes:
        about = {**self.about, "covariances": list(self.covariances)}
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("run.json", json.dumps(about, indent=1))
            with archive.open("covariances.npy", "w", force_zip64=True) as file:
                np.save(file, np.array(list(self.covariances.values())))
            for name, table in self.tables.items():
                archive.writestr(f"{name}.parquet", table.to_parquet(index=False))
        return buffer.getvalue()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        about, matrices = json.load(files.pop("run.json")), np.load(files.pop("covariances.npy"))
        covariances = dict(zip(map(tuple, about.pop("covariances")), matrices, strict=True))
        tables = {name.removesuffix(".parquet"): pd.read_parquet(f) for name, f in files.items()}
        return cls(about, covariances, tables)


def now() -> str:
    """Return the time in UTC, as an issue records it."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def to_issue(store: Store, earlier: Store | None) -> tuple[list[Issue], list[str]]:
    """Return the issues that a run adds to the log, and any notes.

    If the `earlier` results are from before flexm kept a log, their issue comes before the run's.
    """
    own = Issue.of(store, now())
    if earlier is None or not legacy.predates_checksums(earlier):
        return [own], []
    try:
        return [Issue.of(earlier, issued_at=""), own], []
    except DamagedError as error:
        return [own], [f"The log lacks what the last run issued, since {error.fault}."]
