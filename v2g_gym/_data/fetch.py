"""Finding and downloading the real data, whose terms do not let the package ship it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from v2g_gym._errors import DataError, unknown_name

BASE_URL = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Remote:
    """A file in a public repository, pinned to its commit and its bytes."""

    name: str
    path: str
    sha256: str


_PAPER = "sustainable-computing/VPP-Contracts/05bf8cc726d1e1ce5c5c3b4c8bac40ea534510d4"
_OLDER = "MaykThewessen/DA_Imbalance_prices_retrieval_API/822a8dadc815a60b04c70f03f70eee25b9ef768f"
_NEWER = "MaykThewessen/Retrieve-Entsoe-DA-imb-prices/04eeddccedce9790ecd3c9ec92940441da4f4454"

SESSIONS = Remote(
    "elaadnl_sessions_2019.csv",
    f"{_PAPER}/real_data/elaadnl_open_ev_datasets.csv",
    "ab3a5b793103b7897f0556225dde4fdfd105eecce03a8789d321d98f3cc3ef1e",
)
PRICES_2018_2019 = Remote(
    "nl_prices_2018_2019.csv",
    f"{_PAPER}/data/new_data/new_train_data_price.csv",
    "8701b4b6aa0379822fb7e471cacce5cd3c42699cb9d991584601d6aa6a37a96b",
)
DAY_AHEAD_2023_2024 = (
    Remote(
        "nl_day_ahead_2023.csv",
        f"{_OLDER}/outfile_DA_2023_Jan_Dec.csv",
        "5684703589266dea0b4fad491dd09512f993ac320c04d96c7b6bd53b6274f786",
    ),
    Remote(
        "nl_day_ahead_2024.csv",
        f"{_NEWER}/data/DA_prices_2024.csv",
        "31935487762ab605e505bdeff76d7250c32b221e11cf290f57ef11fd046feb10",
    ),
)
IMBALANCE_2023_2024 = (
    Remote(
        "nl_imbalance_2023.csv",
        f"{_NEWER}/outfile_imb_15min_NL_20230101_to_20240101.csv",
        "791ea3ad010d36e9020d8871dfa8ad3695cfcdcddc16f902b1985630c6ba4d76",
    ),
    Remote(
        "nl_imbalance_2024.csv",
        f"{_NEWER}/outfile_imb_15min_NL_20240101_to_20250101.csv",
        "fd181f7eb3a4449c0abdc766f65460a8fc02efbdb40ce433d589bc1b95425168",
    ),
)
FILES = {
    "nl-2019": (SESSIONS, PRICES_2018_2019),
    "nl-2024": (SESSIONS, *DAY_AHEAD_2023_2024, *IMBALANCE_2023_2024),
    "paper-2019": (SESSIONS, PRICES_2018_2019),
}


def data_folder() -> Path:
    """`V2G_GYM_DATA`, or else the user's cache."""
    if folder := os.environ.get("V2G_GYM_DATA"):
        return Path(folder).expanduser()
    import pooch

    return Path(pooch.os_cache("v2g-gym"))


def require(dataset: str) -> Path:
    """Return the data folder, having checked that it holds the data set's files unchanged."""
    folder = data_folder()
    for file in FILES[dataset]:
        if not _is_intact(file, folder):
            problem = "is damaged" if (folder / file.name).exists() else "is missing"
            raise DataError(
                f"The data set {dataset} needs {folder / file.name}, which {problem}. Run "
                f"'v2g-gym data fetch {dataset}', or set V2G_GYM_DATA to the folder that has it."
            )
    return folder


def fetch_dataset(dataset: str, *, progress: bool = False) -> list[Path]:
    """Download what is missing or damaged of a data set, and return all its files."""
    import pooch

    if dataset not in FILES:
        raise ValueError(unknown_name("data set to download", dataset, FILES))
    folder = data_folder()
    wanted = [file for file in FILES[dataset] if not _is_intact(file, folder)]
    for done, file in enumerate(wanted):
        download = pooch.HTTPDownloader(progressbar=progress, timeout=30)
        try:
            pooch.retrieve(_url(file), file.sha256, file.name, folder, downloader=download)
        except (OSError, ValueError) as error:
            cause = "wrong checksum" if isinstance(error, ValueError) else type(error).__name__
            listing = "".join(f"\n  {left.name}  from  {_url(left)}" for left in wanted[done:])
            raise DataError(
                f"Could not download {file.name} ({cause}). Get these files another way, and put "
                f"them in {folder} under these names:{listing}"
            ) from error
    return [folder / file.name for file in FILES[dataset]]


def _url(file: Remote) -> str:
    return f"{BASE_URL}/{file.path}"


def _is_intact(file: Remote, folder: Path) -> bool:
    path = folder / file.name
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == file.sha256
