"""The settings of an environment."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from v2g_gym._contracts.design import design_contracts
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import DATASETS
from v2g_gym._data.dataset import SPLITS, Dataset
from v2g_gym._errors import check_number, check_whole, unknown_name
from v2g_gym._limits import (
    MAX_CAPACITY_KWH,
    MAX_CHARGERS,
    MAX_HOURS,
    MAX_POWER_KW,
    MAX_PRICE_EUR_KWH,
)
from v2g_gym._market.bids import BIDDERS, Bidder
from v2g_gym._market.forecast import FORECASTERS, Forecaster
from v2g_gym._storage import PathLike


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `gym.make` and `gym.make_vec`. A session's own values win."""

    dataset: str | Dataset = "synthetic"
    """The name of a built-in data set, or a `Dataset`."""
    split: str = "train"
    """Where episodes come from: "train", "val" or "test"."""
    days: int | None = 7
    """Local days in an episode. None: the whole split."""
    chargers: int | None = None
    """None: 32, or more where the data set's busiest hour needs them."""
    contract_hours: int = 3
    """The contracts' term. 0: none are offered."""
    kappa: float = 0.2
    """How much the operator values the right to discharge."""
    degradation_cost: float = 0.01
    """Battery wear, in EUR/kWh."""
    menu: ContractMenu | PathLike | None = None
    """A menu, or its file, to offer in place of the one that the three settings above design."""
    retail_price: float = 0.13
    """What drivers pay, in EUR/kWh."""
    forecaster: str | Forecaster = "regression"
    """The name of a forecaster of the imbalance price, or your own."""
    bidder: str | Bidder | None = None
    """A name or your own. None: "wait-and-see" on one-price data, "newsvendor" on two-price."""
    grid_limit_kw: float | None = None
    """The most that the site may import or export."""
    capacity_kwh: float = 80.0
    max_charge_kw: float = 11.0
    max_discharge_kw: float = 11.0
    charge_efficiency: float = 0.98
    discharge_efficiency: float = 0.98
    soc_min: float = 0.03
    soc_max: float = 0.97
    soc_target: float | None = None
    """None: `soc_max`."""

    def __post_init__(self) -> None:
        if not isinstance(self.dataset, Dataset):
            _check_name("dataset", self.dataset, DATASETS)
        _check_name("split", self.split, SPLITS)
        if not callable(self.forecaster):
            _check_name("forecaster", self.forecaster, FORECASTERS)
        if self.bidder is not None and not callable(self.bidder):
            _check_name("bidder", self.bidder, BIDDERS)
        if self.days is not None:
            check_whole("days", self.days, 1)
        if self.chargers is not None:
            check_whole("chargers", self.chargers, 1, MAX_CHARGERS)
        if self.grid_limit_kw is not None:
            check_number("grid_limit_kw", self.grid_limit_kw, 0, above=True)
        check_whole("contract_hours", self.contract_hours, 0, MAX_HOURS)
        check_number("kappa", self.kappa, 0)
        check_number("degradation_cost", self.degradation_cost, 0)
        check_number("retail_price", self.retail_price, 0, MAX_PRICE_EUR_KWH)
        check_number("capacity_kwh", self.capacity_kwh, 0, MAX_CAPACITY_KWH, above=True)
        check_number("max_charge_kw", self.max_charge_kw, 0, MAX_POWER_KW, above=True)
        check_number("max_discharge_kw", self.max_discharge_kw, 0, MAX_POWER_KW)
        check_number("charge_efficiency", self.charge_efficiency, 0, 1, above=True)
        check_number("discharge_efficiency", self.discharge_efficiency, 0, 1, above=True)
        check_number("soc_min", self.soc_min, 0, 1)
        check_number("soc_max", self.soc_max, self.soc_min, 1, above=True)
        check_number("soc_target", self.default_target(), self.soc_min, self.soc_max, above=True)
        if isinstance(self.menu, str | os.PathLike):
            object.__setattr__(self, "menu", ContractMenu.load(self.menu))
        elif not isinstance(self.menu, ContractMenu | None):
            raise ValueError(f"menu must be a ContractMenu or its file, not {self.menu!r}.")

    def default_target(self) -> float:
        return self.soc_max if self.soc_target is None else self.soc_target

    def offered_menu(self) -> ContractMenu | None:
        """The menu that arriving cars are offered, if any."""
        if self.contract_hours == 0:
            return None
        if isinstance(self.menu, ContractMenu):
            return self.menu
        return self.designed_menu(self.contract_hours, self.kappa)

    def designed_menu(self, hours: int, kappa: float) -> ContractMenu:
        power = self.design_power_kw()
        return design_contracts(hours, kappa, self.degradation_cost, max_discharge_kw=power)

    def design_power_kw(self) -> float:
        """A default of 0 kW still leaves a menu for sessions that bring their own power."""
        return self.max_discharge_kw or self.max_charge_kw

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        for name in values:
            _check_name("setting", name, [field.name for field in dataclasses.fields(cls)])
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def _check_name(kind: str, name: object, known: Any) -> None:
    if not isinstance(name, str) or name not in known:
        raise ValueError(unknown_name(kind, name, known))
