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
    """The record of one episode under one policy, as `evaluate` returns it.

    `profit` is the headline figure, and the tables say where it came from. Compare two results
    with `paired_gain` or `score`, and keep one with `save` and `Result.load`. Money is in euros,
    and energy in kWh. docs/evaluation.md describes every column of the tables.
    """

    ledger: pd.DataFrame
    """A row for each step, indexed by its start in UTC: `profit`, its terms, energy and prices."""
    sessions: pd.DataFrame
    """A row for each car that arrived: its stay, its contract, and the energy that it moved."""
    run: dict[str, Any]
    """How the result came about: the `version`, `seed`, `settings`, `checksums` and `notes`."""
    look_ahead: tuple[str, ...]
    """Those of "policy", "forecaster" and "bidder" that saw the future. Empty for a fair run."""
    seconds_per_step: float
    """The mean wall time of a step, for the policy and the environment together."""
    bound: float | None = None
    """A profit that no policy can beat in this episode. Only the oracle gives one."""
    cars: pd.DataFrame | None = None
    """With `evaluate(..., by_car=True)`, a row for each car in each step of its stay.

    It has the car's row in `sessions`, the `time`, the `flow_kwh`, and the `soc` after the step.
    """

    @property
    def hours(self) -> int:
        """The length of the episode, in hours."""
        step_minutes = int(self.run["settings"].get("step_minutes", 60))
        return len(self.ledger) * step_minutes // 60

    @property
    def profit(self) -> float:
        """The plant's profit over the whole episode, in euros."""
        return float(self.ledger["profit"].sum())

    @property
    def energy_cost(self) -> float:
        """What the chargers' load costs at the mid imbalance price, in euros.

        It shows how well the charging was timed, since it leaves out what the bids win or lose.
        """
        return float(self.ledger["energy_cost"].sum())

    def __repr__(self) -> str:
        flag = f", look-ahead: {', '.join(self.look_ahead)}" if self.look_ahead else ""
        return f"<Result: profit {self.profit:,.2f} EUR in {self.hours:,} hours{flag}>"

    def save(self, path: PathLike) -> None:
        """Write the result to `path`, as a zip of one JSON file and a Parquet file for each table.

        The file is replaced only once it is complete. `Result.load` reads it.
        """
        about = {key: value for key, value in vars(self).items() if key not in _TABLES}
        about["tables"] = [table for table in _TABLES if getattr(self, table) is not None]
        with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.writestr("result.json", json.dumps(_FORMAT.header() | about, indent=1))
            for table in about["tables"]:
                archive.writestr(f"{table}.parquet", getattr(self, table).to_parquet())

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a result that `save` wrote, in this release or an earlier one.

        A file that is missing, damaged or of a later version raises a `DataError`.
        """
        zip_errors = (zipfile.BadZipFile, zlib.error, RuntimeError)
        with _FORMAT.reading(path, *zip_errors), zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("result.json"))
            _FORMAT.check(about, path)
            table_names = about["tables"] if about["version"] > 1 else ["ledger", "sessions"]
            tables = {
                name: pd.read_parquet(io.BytesIO(archive.read(f"{name}.parquet")))
                for name in table_names
            }
            return cls(
                ledger=tables["ledger"],
                sessions=tables["sessions"],
                run=about["run"],
                look_ahead=tuple(about["look_ahead"]),
                seconds_per_step=about["seconds_per_step"],
                bound=about["bound"],
                cars=tables.get("cars"),
            )
