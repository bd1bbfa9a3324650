"""Writing tables as CSV files that a spreadsheet opens safely."""

from pathlib import Path

import pandas as pd

from v2g_gym._storage import atomic_path
from v2g_studies._standings import Standings

# A spreadsheet may run a cell as a formula if its text begins like this.
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r\n])"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index, with numbers rounded to ten significant digits.

    Names come from users' files, so text that a spreadsheet would run as a formula gets an
    apostrophe in front.
    """
    escaped = {}
    for column in table.columns:
        if pd.api.types.infer_dtype(table[column]) == "string":
            escaped[column] = table[column].str.replace(_FORMULA_START, r"'\1", regex=True)
    with atomic_path(path) as scratch:
        table.assign(**escaped).to_csv(scratch, index=False, float_format="%.10g")


def write_ledgers(all_standings: list[Standings], folder: Path) -> None:
    """Write hours.csv, with a row for each step, and sessions.csv, with one for each session.

    Both files hold the runs of all listed agents, with all seeds, at all points of a sweep.
    Their first columns say which run a row belongs to.
    """
    step_tables = []
    session_tables = []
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
                step_tables.append(_with_labels(result.ledger.reset_index(), labels))
                session_tables.append(_with_labels(result.sessions, labels))
    write_csv(pd.concat(step_tables), folder / "hours.csv")
    write_csv(pd.concat(session_tables), folder / "sessions.csv")


def _with_labels(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    """Return the table with a column in front for each label, which is the same in every row."""
    return table.assign(**labels)[[*labels, *table.columns]]
