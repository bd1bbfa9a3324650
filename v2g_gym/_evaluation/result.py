"""The record of one episode, and its file."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import pandas as pd

from v2g_gym._storage import Format, PathLike, atomic_path

_FORMAT = Format("result", 2)  # Version 1 has hourly steps, and no table of cars.
_TABLES = ("ledger", "sessions", "cars")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` returns. docs/evaluation.md describes the tables' columns."""

    ledger: pd.DataFrame
    """One row a step, indexed by its start in UTC."""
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
    cars: pd.DataFrame | None = None
    """On request: one row for each step of each of `sessions`, with its flow and its SoC after."""

    @property
    def hours(self) -> int:
        """The length of the episode."""
        return len(self.ledger) * int(self.run["settings"].get("step_minutes", 60)) // 60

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
        return f"<Result: profit {self.profit:,.2f} EUR in {self.hours:,} hours{flag}>"

    def save(self, path: PathLike) -> None:
        """Write a zip of one JSON file, and a Parquet file for each table."""
        about = {key: value for key, value in vars(self).items() if key not in _TABLES}
        about["tables"] = [table for table in _TABLES if getattr(self, table) is not None]
        with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr("result.json", json.dumps(_FORMAT.header() | about, indent=1))
            for table in about["tables"]:
                archive.writestr(f"{table}.parquet", getattr(self, table).to_parquet())

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        damage = (zipfile.BadZipFile, zlib.error, RuntimeError)
        with _FORMAT.reading(path, *damage), zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("result.json"))
            _FORMAT.check(about, path)
            tables = {
                table: pd.read_parquet(io.BytesIO(archive.read(f"{table}.parquet")))
                for table in (about["tables"] if about["version"] > 1 else _TABLES[:2])
            }
            ledger, sessions, cars = tables["ledger"], tables["sessions"], tables.get("cars")
            flags, seconds = tuple(about["look_ahead"]), about["seconds_per_step"]
            return cls(ledger, sessions, about["run"], flags, seconds, about["bound"], cars)
