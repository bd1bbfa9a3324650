"""The settings of an environment."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from v2g_gym._contracts.design import design_contracts
from v2g_gym._contracts.menu import ContractMenu
from v2g_gym._data.builtin import DATASETS
from v2g_gym._data.dataset import SPLITS, Dataset
from v2g_gym._data.packing import unpacked
from v2g_gym._errors import UnknownSettingError, check_number, check_step, check_whole, unknown_name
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


def _setting(default: Any, meaning: str, kind: Any = None) -> Any:
    """`kind` is the type that text is read as. The command's flags are built from these."""
    return dataclasses.field(
        default=default, metadata={"help": meaning, "kind": kind or type(default)}
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `gym.make` and `gym.make_vec`, checked without loading any data.

    Each field's `metadata["help"]` says what it means. A session's own values win.
    """

    dataset: str | Dataset = _setting("synthetic", f"{', '.join(DATASETS)}.")
    split: str = _setting("train", "Where episodes come from.", SPLITS)
    days: int | None = _setting(7, "Local days in an episode. None: the whole split.")
    chargers: int | None = _setting(None, "By default 32, or more where the data needs them.", int)
    contract_hours: int = _setting(3, "The contracts' term; 0 for none.")
    kappa: float = _setting(0.2, "How much the operator values discharging.")
    degradation_cost: float = _setting(0.01, "Battery wear, EUR/kWh.")
    menu: ContractMenu | PathLike | None = _setting(
        None, "A saved menu, in place of the one that those three design.", Path
    )
    retail_price: float = _setting(0.13, "What drivers pay, EUR/kWh.")
    forecaster: str | Forecaster = _setting(
        "regression", f"{', '.join(FORECASTERS)} or module:function."
    )
    bidder: str | Bidder | None = _setting(None, f"{', '.join(BIDDERS)} or module:function.", str)
    grid_limit_kw: float | None = _setting(
        None, "The most that the site may import or export; inf for no limit.", float
    )
    capacity_kwh: float = _setting(80.0, "The battery of a car whose session gives none.")
    max_charge_kw: float = _setting(11.0, "Likewise its charging power.")
    max_discharge_kw: float = _setting(11.0, "Likewise its discharging power.")
    charge_efficiency: float = _setting(0.98, "From grid to battery.")
    discharge_efficiency: float = _setting(0.98, "From battery to grid.")
    soc_min: float = _setting(0.03, "No car is discharged below this.")
    soc_max: float = _setting(0.97, "No car is charged above this.")
    soc_target: float | None = _setting(None, "What drivers ask for. By default --soc-max.", float)
    step_minutes: int = _setting(60, "The length of a step: 15, 30 or 60.")
    early_departures: bool = _setting(
        False, "Cars leave when they really did, and the plant sees only what drivers stated."
    )
    shortfall_price: float = _setting(0.5, "EUR for each grid kWh that an early leaver lacks.")
    import_fee: float = _setting(0.0, "Tax and grid fee, in EUR on each kWh that a charger takes.")
    peak_price: float = _setting(0.0, "EUR a kW and month, on the site's highest net import.")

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
        if isinstance(self.grid_limit_kw, float) and self.grid_limit_kw == np.inf:
            object.__setattr__(self, "grid_limit_kw", None)
        if self.grid_limit_kw is not None:
            check_number("grid_limit_kw", self.grid_limit_kw, 0, above=True)
        check_whole("contract_hours", self.contract_hours, 0, MAX_HOURS)
        check_number("kappa", self.kappa, 0)
        check_number("degradation_cost", self.degradation_cost, 0)
        for name in ("retail_price", "shortfall_price", "import_fee"):
            check_number(name, getattr(self, name), 0, MAX_PRICE_EUR_KWH)
        check_number("peak_price", self.peak_price, 0)
        check_step(self.step_minutes)
        if not isinstance(self.early_departures, bool | np.bool_):
            raise ValueError(
                f"early_departures must be True or False, not {self.early_departures!r}."
            )
        check_number("capacity_kwh", self.capacity_kwh, 0, MAX_CAPACITY_KWH, above=True)
        check_number("max_charge_kw", self.max_charge_kw, 0, MAX_POWER_KW, above=True)
        check_number("max_discharge_kw", self.max_discharge_kw, 0, MAX_POWER_KW)
        check_number("charge_efficiency", self.charge_efficiency, 0, 1, above=True)
        check_number("discharge_efficiency", self.discharge_efficiency, 0, 1, above=True)
        check_number("soc_min", self.soc_min, 0, 1)
        check_number("soc_max", self.soc_max, self.soc_min, 1, above=True)
        check_number("soc_target", self._default_target(), self.soc_min, self.soc_max, above=True)
        if isinstance(self.menu, str | os.PathLike):
            object.__setattr__(self, "menu", ContractMenu.load(self.menu))
        elif not isinstance(self.menu, ContractMenu | None):
            raise ValueError(f"menu must be a ContractMenu or its file, not {self.menu!r}.")

    @property
    def _per_hour(self) -> int:
        return 60 // int(self.step_minutes)

    def _default_target(self) -> float:
        return self.soc_max if self.soc_target is None else self.soc_target

    def _offered_menu(self) -> ContractMenu | None:
        """The menu that arriving cars are offered, if any."""
        if self.contract_hours == 0:
            return None
        if isinstance(self.menu, ContractMenu):
            return self.menu
        terms = (self.contract_hours, self.kappa, self.degradation_cost)
        return design_contracts(*terms, max_discharge_kw=self.menu_power_kw)

    @property
    def menu_power_kw(self) -> float:
        """What menus are designed for. 0 kW still leaves one for sessions with their own power."""
        return self.max_discharge_kw or self.max_charge_kw

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """As `Settings(**values)`, but an unknown name gets the nearest as a suggestion.

        `dataset` and `menu` may also be the dicts that the spec of `wrappers.Recordable` holds.
        """
        known, values = [field.name for field in dataclasses.fields(cls)], dict(values)
        for name in values:
            if name not in known:  # TorchRL looks for Python's own words.
                words = f"Got an unexpected keyword argument {name!r}."
                raise UnknownSettingError(f"{unknown_name('setting', name, known)} {words}")
        if isinstance(values.get("dataset"), Mapping):
            values["dataset"] = unpacked(values["dataset"])
        if isinstance(values.get("menu"), Mapping):
            values["menu"] = ContractMenu._from_content(values["menu"], "The dict given as menu")
        return cls(**values)


def _check_name(kind: str, name: object, known: Any) -> None:
    if not isinstance(name, str) or name not in known:
        raise ValueError(unknown_name(kind, name, known))
