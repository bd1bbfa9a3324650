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
    """The discharge contracts that are offered to arriving cars, and the owners who choose.

    A contract pays the owner `payoff` euros, and lets the plant discharge up to `energy` kWh
    within `hours` of the arrival. An owner takes the contract with the highest utility,
    `payoff - wear_cost * energy - time_cost * hours`, if that is not negative. On a tie, an owner
    of type i takes contract i.

    Get a menu from `design_contracts` or write one yourself, and pass it as
    `gym.make(..., menu=menu)`. Each argument becomes a read-only array of the same name.

    Args:
        payoff: The euros that each contract pays.
        energy: The kWh of each contract, or one number for all.
        hours: The term of each contract in whole hours, or one number for all.
        wear_cost: What a discharged kWh costs each type of owner, in EUR/kWh. The default is the
            paper's five types, at a degradation cost of 0.01 EUR/kWh.
        time_cost: What an hour of the term costs each type in euros, or one number for all.
        probability: Each type's share of the owners. By default the shares are equal.

    Raises:
        ValueError: A number is negative or not finite, the lengths do not match, a term is not a
            whole number of hours, or the shares do not add up to 1.

    Example:
        ContractMenu(payoff=[0.1, 0.3], energy=[5, 20], hours=[2, 8])
    """

    payoff: Floats
    """The euros that each contract pays. They are due in full, whether it is used or not."""
    energy: Floats
    """The kWh that may be discharged, on the grid's side. Zero energy means no contract."""
    hours: Array
    """The whole hours from arrival within which that energy may be discharged."""
    wear_cost: Floats
    """What a kWh costs each type of owner, in EUR/kWh: the degradation cost over the type θ."""
    time_cost: Floats
    """What an hour of the term costs each type of owner, in euros."""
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
        contracts = np.size(payoff)
        types = np.size(wear_cost)
        terms = checked_amounts("hours", hours, contracts)
        if (terms != np.round(terms)).any() or terms.min() < 1 or terms.max() > MAX_HOURS:
            raise ValueError(f"hours must be whole numbers of at least 1, not {terms.tolist()}.")
        values = {
            "payoff": checked_amounts("payoff", payoff, contracts),
            "energy": checked_amounts("energy", energy, contracts),
            "hours": terms.astype(np.int64),
            "wear_cost": checked_amounts("wear_cost", wear_cost, types),
            "time_cost": checked_amounts("time_cost", time_cost, types),
            "probability": checked_shares("probability", probability, types),
        }
        for name, value in values.items():
            object.__setattr__(self, name, read_only(value))  # The class is frozen.

    def __len__(self) -> int:
        """Return the number of contracts."""
        return len(self.payoff)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ContractMenu) and self.as_dict() == other.as_dict()

    def __hash__(self) -> int:
        return hash(self.payoff.tobytes())

    def as_dict(self) -> dict[str, Any]:
        """Return the menu as a dict of lists, so that `ContractMenu(**d)` builds it again."""
        fields = dataclasses.fields(self)
        return {field.name: getattr(self, field.name).tolist() for field in fields}

    def save(self, path: PathLike) -> None:
        """Write the menu as JSON, for `ContractMenu.load`, `menu=path` and `--menu`."""
        write_text(path, json.dumps(self._content(), indent=1) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "ContractMenu":
        """Read a menu that `save` wrote. A missing or damaged file raises a `DataError`."""
        with _FORMAT.reading(path, RecursionError):
            return cls._from_content(json.loads(Path(path).read_bytes()), path)

    def _content(self) -> dict[str, Any]:
        """Return what a menu's file holds: the format, its version, and the menu as lists."""
        return _FORMAT.header() | self.as_dict()

    @classmethod
    def _from_content(cls, content: Any, source: PathLike) -> "ContractMenu":
        """Build a menu from the parsed JSON of its file. Errors name `source` as its origin."""
        with _FORMAT.reading(source):
            _FORMAT.check(content, source)
            return cls(**{field.name: content[field.name] for field in dataclasses.fields(cls)})


def checked_amounts(name: str, values: ArrayLike, length: int) -> Floats:
    """Return the argument `name` as an array of `length` finite numbers that are not negative.

    A single number is repeated. Anything else that does not fit raises a `ValueError`.
    """
    array = np.array(values, np.float64)
    if length == 0 or array.shape not in ((), (length,)):
        raise ValueError(f"{name} must hold {length or 'one or more'} numbers, not {values!r}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative, not {array.tolist()}.")
    return np.full(length, array)


def checked_shares(name: str, values: ArrayLike | None, length: int) -> Floats:
    """Return the argument `name` as `length` probabilities, or equal ones if it is None.

    They must be above 0 and add up to 1, or a `ValueError` is raised.
    """
    array = checked_amounts(name, 1 / length if values is None else values, length)
    if array.min() == 0 or abs(array.sum() - 1) > 1e-6:
        raise ValueError(f"{name} must be above 0 and add up to 1, not {array.tolist()}.")
    return array
