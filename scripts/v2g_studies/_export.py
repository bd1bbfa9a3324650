"""Tables as CSV that a spreadsheet opens safely."""

from pathlib import Path

import pandas as pd

from v2g_gym._storage import atomic_path
from v2g_studies._standings import Standings

_FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    texts = [name for name in table.columns if pd.api.types.infer_dtype(table[name]) == "string"]
    safe = table.assign(
        **{name: table[name].str.replace(_FORMULA, r"'\1", regex=True) for name in texts}
    )
    with atomic_path(path) as scratch:
        safe.to_csv(scratch, index=False, float_format="%.10g")


def write_ledgers(all_standings: list[Standings], folder: Path) -> None:
    """One file by step and one by charging session, each for all agents, seeds and settings."""
    hours, sessions = [], []
    for standings in all_standings:
        for agent in standings.figures:
            for result in standings.results[agent]:
                labels = {
                    "agent": agent,
                    "seed": result.run["seed"],
                    "dataset": result.run["settings"]["dataset"],
                    "sweep": standings.label,
                    "look_ahead": " ".join(result.look_ahead),
                }
                hours.append(_labelled(result.ledger.reset_index(), labels))
                sessions.append(_labelled(result.sessions, labels))
    write_csv(pd.concat(hours), folder / "hours.csv")
    write_csv(pd.concat(sessions), folder / "sessions.csv")


def _labelled(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]
