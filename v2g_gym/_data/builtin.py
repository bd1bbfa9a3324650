"""The built-in data sets, which are opened by name."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import MappingProxyType

from v2g_gym._data import belgian, dutch, fetch, office
from v2g_gym._data.dataset import Dataset
from v2g_gym._data.generator.datasets import (
    OFFICE_TWIN,
    TWINS,
    generate_dataset,
    generate_office_twin,
    generate_twin,
)
from v2g_gym._data.provenance import BUILT_IN
from v2g_gym._errors import unknown_name

_REAL_LOADERS = {
    "nl-2019": dutch.nl_2019,
    "nl-2024": dutch.nl_2024,
    "paper-2019": dutch.paper_2019,
    "public-2024": dutch.public_2024,
    "home-2025": belgian.home_2025,
    "work-2025": belgian.work_2025,
    "office-2019": office.office_2019,
}


def _file_names(dataset: str) -> tuple[str, ...]:
    """Return the names of the files that a built-in data set needs. A generated one needs none."""
    return tuple(file.name for file in fetch.FILES.get(dataset, ()))


DATASETS: Mapping[str, tuple[str, ...]] = MappingProxyType(
    {name: _file_names(name) for name in ("synthetic", *TWINS, OFFICE_TWIN, *_REAL_LOADERS)}
)
"""The names of the built-in data sets, each with the files that must be downloaded for it."""


def load_dataset(name: str) -> Dataset:
    """Open a built-in data set. Later calls in the same process return the same object.

    Args:
        name: One of `DATASETS`. Those that start with "synthetic" are generated, and need no
            files. The others, such as "nl-2019", are real data that `fetch_dataset` or
            `v2g-gym data fetch` must download first.

    Raises:
        ValueError: There is no data set of that name.
        DataError: A file that it needs is missing or damaged.
    """
    if name not in DATASETS:
        raise ValueError(unknown_name("dataset", name, DATASETS))
    if name in _REAL_LOADERS:
        return _load_real(name, fetch.require(name))
    return _generate(name)


@cache
def _load_real(name: str, folder: Path) -> Dataset:
    """Read a real data set from its files in `folder`, once for each process."""
    return dataclasses.replace(_REAL_LOADERS[name](folder), _provenance=BUILT_IN)


@cache
def _generate(name: str) -> Dataset:
    """Generate "synthetic" or one of the twins of real data sets, once for each process."""
    if name in TWINS:
        return generate_twin(name)
    if name == OFFICE_TWIN:
        return generate_office_twin()
    return dataclasses.replace(generate_dataset(), name=name)
