"""The data sets that have names."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType

from v2g_gym._data import belgian, dutch, fetch
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.generator.datasets import TWINS, generate_dataset, generate_twin
from v2g_gym._errors import unknown_name

_REAL = {
    "nl-2019": dutch.nl_2019,
    "nl-2024": dutch.nl_2024,
    "paper-2019": dutch.paper_2019,
    "public-2024": dutch.public_2024,
    "home-2025": belgian.home_2025,
    "work-2025": belgian.work_2025,
}
DATASETS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {
        name: tuple(file.name for file in fetch.FILES.get(name, ()))
        for name in ("synthetic", *TWINS, *_REAL)
    }
)
"""The built-in data sets, each with the files that it needs downloaded."""


def load_dataset(name: str) -> Dataset:
    """Open one of `DATASETS`. Those that list files need `v2g-gym data fetch` first."""
    if name not in DATASETS:
        raise ValueError(unknown_name("dataset", name, DATASETS))
    return _load(name, fetch.require(name) if name in _REAL else None)


@cache
def _load(name: str, folder: Path | None) -> Dataset:
    if name in TWINS:
        return generate_twin(name)
    if folder is None:
        return dataclasses.replace(generate_dataset(), name=name)
    return _REAL[name](folder)
