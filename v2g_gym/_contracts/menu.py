"""A menu of contracts, with the owners who choose from it."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from v2g_gym._arrays import Array, Floats, read_only
from v2g_gym._limits import MAX_HOURS
from v2g_gym._storage import Format, PathLike, write_text

PAPER_TYPES = (0.5, 0.75, 1.0, 1.25, 1.5)
_PAPER_WEAR_COST = tuple(0.01 / theta for theta in PAPER_TYPES)
_FORMAT = Format("menu", 1)


@dataclass(frozen=True, eq=False, init=False)
class ContractMenu:
    """Contracts, and the types of owner who are offered them.

    An owner's utility is `payoff - wear_cost * energy - time_cost * hours`. Type i takes
    contract i on a tie. The default owners are the paper's five, at 0.01 EUR/kWh of wear.
    """

    payoff: Floats
    """Euros, one entry a contract. Due in full, whether the contract is used or not."""
    energy: Floats
    """The grid-side kWh that may be discharged. A contract of zero energy is no contract."""
    hours: Array
    """Whole hours from arrival in which that may be done."""
    wear_cost: Floats
    """EUR/kWh as the owner feels it, one entry a type: the degradation cost over θ."""
    time_cost: Floats
    """Euros for each hour of the term, one entry a type."""
    probability: Floats
    """Each type's share of the owners."""

    def __init__(
        self,
        payoff: ArrayLike,
        energy: ArrayLike,
        hours: ArrayLike,
        *,
        wear_cost: ArrayLike = _PAPER_WEAR_COST,
        time_cost: ArrayLike = 0.0,
        probability: ArrayLike | None = None,
    ) -> None:
        contracts, types = np.size(payoff), np.size(wear_cost)
        terms = amounts("hours", hours, contracts)
        if (terms != np.round(terms)).any() or terms.min() < 1 or terms.max() > MAX_HOURS:
            raise ValueError(f"hours must be whole numbers of at least 1, not {terms.tolist()}.")
        values = {
            "payoff": amounts("payoff", payoff, contracts),
            "energy": amounts("energy", energy, contracts),
            "hours": terms.astype(np.int64),
            "wear_cost": amounts("wear_cost", wear_cost, types),
            "time_cost": amounts("time_cost", time_cost, types),
            "probability": shares("probability", probability, types),
        }
        for name, value in values.items():
            object.__setattr__(self, name, read_only(value))

    def __len__(self) -> int:
        return len(self.payoff)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ContractMenu) and self.as_dict() == other.as_dict()

    def __hash__(self) -> int:
        return hash(self.payoff.tobytes())

    def as_dict(self) -> dict[str, Any]:
        """The constructor's arguments, as lists."""
        return {f.name: getattr(self, f.name).tolist() for f in dataclasses.fields(self)}

    def save(self, path: PathLike) -> None:
        """Write the menu as JSON, for `ContractMenu.load`, `menu=path` and `--menu`."""
        write_text(path, json.dumps(self._content(), indent=1) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "ContractMenu":
        with _FORMAT.reading(path, RecursionError):
            return cls._from_content(json.loads(Path(path).read_bytes()), path)

    def _content(self) -> dict[str, Any]:
        return _FORMAT.header() | self.as_dict()

    @classmethod
    def _from_content(cls, content: Any, source: PathLike) -> "ContractMenu":
        with _FORMAT.reading(source):
            _FORMAT.check(content, source)
            return cls(**{field.name: content[field.name] for field in dataclasses.fields(cls)})


def amounts(name: str, values: ArrayLike, length: int) -> Floats:
    """`length` finite numbers that are not negative. One number stands for all."""
    array = np.array(values, np.float64)
    if length == 0 or array.shape not in ((), (length,)):
        raise ValueError(f"{name} must hold {length or 'one or more'} numbers, not {values!r}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative, not {array.tolist()}.")
    return np.full(length, array)


def shares(name: str, values: ArrayLike | None, length: int) -> Floats:
    """`length` probabilities, equal ones if none are given."""
    array = amounts(name, 1 / length if values is None else values, length)
    if array.min() == 0 or abs(array.sum() - 1) > 1e-6:
        raise ValueError(f"{name} must be above 0 and add up to 1, not {array.tolist()}.")
    return array
