"""The record of one episode, and its file."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import pandas as pd

from v2g_gym._storage import Format, PathLike, atomic_path

_FORMAT = Format("result", 1)
_TABLES = ("ledger", "sessions")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` returns. docs/evaluation.md describes the tables' columns."""

    ledger: pd.DataFrame
    """One row an hour, indexed by its start in UTC."""
    sessions: pd.DataFrame
    """One row for each car that arrived."""
    run: dict[str, Any]
    """How it came about: the version, seed, settings and data checksums."""
    look_ahead: tuple[str, ...]
    """Whichever of the policy, forecaster and bidder saw the future."""
    seconds_per_step: float
    """The mean wall time of the policy and the environment together."""
    bound: float | None = None
    """For the oracle: a profit that no policy can beat in this episode."""

    @property
    def profit(self) -> float:
        """Euros over the whole episode."""
        return float(self.ledger["profit"].sum())

    @property
    def energy_cost(self) -> float:
        """The fleet's load at the mid imbalance price, which leaves out what bids win or lose."""
        return float(self.ledger["energy_cost"].sum())

    def __repr__(self) -> str:
        flag = f", look-ahead: {', '.join(self.look_ahead)}" if self.look_ahead else ""
        return f"<Result: profit {self.profit:,.2f} EUR in {len(self.ledger):,} hours{flag}>"

    def save(self, path: PathLike) -> None:
        """Write a zip of one JSON and two Parquet files."""
        about = {key: value for key, value in vars(self).items() if key not in _TABLES}
        with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr("result.json", json.dumps(_FORMAT.header() | about, indent=1))
            for table in _TABLES:
                archive.writestr(f"{table}.parquet", getattr(self, table).to_parquet())

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        damage = (zipfile.BadZipFile, zlib.error, RuntimeError)
        with _FORMAT.reading(path, *damage), zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("result.json"))
            _FORMAT.check(about, path)
            ledger, sessions = (
                pd.read_parquet(io.BytesIO(archive.read(f"{table}.parquet"))) for table in _TABLES
            )
            flags, seconds = tuple(about["look_ahead"]), about["seconds_per_step"]
            return cls(ledger, sessions, about["run"], flags, seconds, about["bound"])
