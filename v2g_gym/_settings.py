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
from v2g_gym._errors import (
    UnknownSettingError,
    check_number,
    check_step,
    check_whole,
    name_of,
    unknown_name,
)
from v2g_gym._limits import (
    DEFAULT_POWER_KW,
    MAX_CAPACITY_KWH,
    MAX_CHARGERS,
    MAX_HOURS,
    MAX_POWER_KW,
    MAX_PRICE_EUR_KWH,
)
from v2g_gym._market.bids import BIDDERS, Bidder
from v2g_gym._market.forecast import FORECASTERS, Forecaster
from v2g_gym._meter.tariff import Tariff
from v2g_gym._storage import PathLike


def _setting(default: Any, meaning: str, kind: Any = None) -> Any:
    """Return a field of `Settings`, with what the command needs to make a flag of it.

    `meaning` is the flag's help. `kind` is the type that the flag's text is read as, or the values
    that it may take. By default it is the type of `default`.
    """
    metadata = {"help": meaning, "kind": kind or type(default)}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `gym.make` and `gym.make_vec`, checked without loading any data.

    Each field's `metadata["help"]` says what it means, and docs/environment.md says more. Where a
    session gives its own battery, power or target, that wins over the setting.

    Raises:
        ValueError: A value is out of range, or a name is unknown. The message names the setting.
    """

    dataset: str | Dataset = _setting("synthetic", f"The data set: {', '.join(DATASETS)}.")
    split: str = _setting("train", "The part of the data that episodes come from.", SPLITS)
    days: int | None = _setting(7, "The local days in an episode. None means the whole split.")
    chargers: int | None = _setting(
        None, "The number of chargers. By default 32, or more where the data needs them.", int
    )
    contract_hours: int = _setting(
        3, "For how many hours after arrival a contract allows discharging. 0 offers no contracts."
    )
    kappa: float = _setting(
        0.2, "How much the operator values discharging. A higher value designs larger contracts."
    )
    degradation_cost: float = _setting(0.01, "What battery wear costs an owner, in EUR/kWh.")
    menu: ContractMenu | PathLike | None = _setting(
        None, "A saved menu of contracts, offered in place of a designed one.", Path
    )
    retail_price: float = _setting(0.13, "What drivers pay for their energy, in EUR/kWh.")
    forecaster: str | Forecaster = _setting(
        "regression", f"What forecasts the prices: {', '.join(FORECASTERS)} or module:function."
    )
    bidder: str | Bidder | None = _setting(
        None, f"What places the day-ahead bids: {', '.join(BIDDERS)} or module:function.", str
    )
    grid_limit_kw: float | None = _setting(
        None, "The most kW that the chargers may import or export. inf means no limit.", float
    )
    capacity_kwh: float = _setting(80.0, "The battery size of a car whose session gives none.")
    max_charge_kw: float = _setting(
        DEFAULT_POWER_KW, "The charging power of a car whose session gives none."
    )
    max_discharge_kw: float = _setting(
        11.0, "The discharging power of a car whose session gives none."
    )
    charge_efficiency: float = _setting(0.98, "The share of a grid kWh that reaches the battery.")
    discharge_efficiency: float = _setting(
        0.98, "The share of a battery kWh that reaches the grid."
    )
    soc_min: float = _setting(0.03, "No car is discharged below this state of charge.")
    soc_max: float = _setting(0.97, "No car is charged above this state of charge.")
    soc_target: float | None = _setting(
        None, "The state of charge that drivers ask for. By default --soc-max.", float
    )
    step_minutes: int = _setting(60, "The length of a step in minutes: 15, 30 or 60.")
    early_departures: bool = _setting(
        False, "Cars leave when they really did, and the plant sees only what drivers stated."
    )
    shortfall_price: float = _setting(
        0.5, "The penalty in EUR for each grid kWh that a car lacks when it leaves early."
    )
    import_fee: float = _setting(0.0, "Tax and grid fees, in EUR on each kWh that a charger takes.")
    peak_price: float = _setting(
        0.0, "The price of the site's highest net import in a month, in EUR for each kW."
    )
    tariff: Tariff | Mapping[str, Any] | PathLike | None = _setting(
        None, "A tariff's TOML file. The site is then behind a meter, and places no bids.", Path
    )

    def __post_init__(self) -> None:
        """Check all settings. Files are read, and an infinite grid limit becomes None."""
        self._check_names()
        self._check_plant()
        self._check_prices()
        self._check_cars()
        self._check_tariff()
        if isinstance(self.menu, str | os.PathLike):
            object.__setattr__(self, "menu", ContractMenu.load(self.menu))
        elif not isinstance(self.menu, ContractMenu | None):
            raise ValueError(f"menu must be a ContractMenu or its file, not {self.menu!r}.")

    def _check_names(self) -> None:
        """Check the settings that choose something built in by its name."""
        if not isinstance(self.dataset, Dataset):
            _check_name("dataset", self.dataset, DATASETS)
        _check_name("split", self.split, SPLITS)
        if not callable(self.forecaster):
            _check_name("forecaster", self.forecaster, FORECASTERS)
        if self.bidder is not None and not callable(self.bidder):
            _check_name("bidder", self.bidder, BIDDERS)

    def _check_plant(self) -> None:
        """Check the size of the plant, the length of its steps and episodes, and its contracts."""
        if self.days is not None:
            check_whole("days", self.days, 1)
        if self.chargers is not None:
            check_whole("chargers", self.chargers, 1, MAX_CHARGERS)
        if isinstance(self.grid_limit_kw, float) and self.grid_limit_kw == np.inf:
            object.__setattr__(self, "grid_limit_kw", None)
        if self.grid_limit_kw is not None:
            check_number("grid_limit_kw", self.grid_limit_kw, 0, above=True)
        check_step(self.step_minutes)
        if not isinstance(self.early_departures, bool | np.bool_):
            raise ValueError(
                f"early_departures must be True or False, not {self.early_departures!r}."
            )
        check_whole("contract_hours", self.contract_hours, 0, MAX_HOURS)
        check_number("kappa", self.kappa, 0)
        check_number("degradation_cost", self.degradation_cost, 0)

    def _check_prices(self) -> None:
        """Check the settings that put a price on a term of the bill."""
        for name in ("retail_price", "shortfall_price", "import_fee"):
            check_number(name, getattr(self, name), 0, MAX_PRICE_EUR_KWH)
        check_number("peak_price", self.peak_price, 0)

    def _check_cars(self) -> None:
        """Check the cars' default battery and power, and the range of their state of charge."""
        check_number("capacity_kwh", self.capacity_kwh, 0, MAX_CAPACITY_KWH, above=True)
        check_number("max_charge_kw", self.max_charge_kw, 0, MAX_POWER_KW, above=True)
        check_number("max_discharge_kw", self.max_discharge_kw, 0, MAX_POWER_KW)
        check_number("charge_efficiency", self.charge_efficiency, 0, 1, above=True)
        check_number("discharge_efficiency", self.discharge_efficiency, 0, 1, above=True)
        check_number("soc_min", self.soc_min, 0, 1)
        check_number("soc_max", self.soc_max, self.soc_min, 1, above=True)
        check_number("soc_target", self._default_target(), self.soc_min, self.soc_max, above=True)

    def _check_tariff(self) -> None:
        """Read the tariff if it is a file or a dict, and check that no bidder goes with it."""
        if self.tariff is None:
            return
        if isinstance(self.tariff, str | os.PathLike):
            object.__setattr__(self, "tariff", Tariff.load(self.tariff))
        elif isinstance(self.tariff, Mapping):
            tariff = Tariff._from_content(self.tariff, "The dict given as tariff")
            object.__setattr__(self, "tariff", tariff)
        elif not isinstance(self.tariff, Tariff):
            raise ValueError(f"tariff must be a Tariff or its file, not {self.tariff!r}.")
        if self.bidder not in (None, "hedge", "none"):
            raise ValueError(
                f"The bidder {name_of(self.bidder)!r} cannot be used with a tariff, a building or "
                "solar panels: behind a meter the supplier does the trading. Leave out bidder "
                "(--bidder), or set it to 'none'."
            )

    @property
    def _per_hour(self) -> int:
        """The number of steps in an hour."""
        return 60 // int(self.step_minutes)

    @property
    def _loaded_tariff(self) -> Tariff | None:
        """The tariff, if there is one. A file has been read by now."""
        return self.tariff if isinstance(self.tariff, Tariff) else None

    def _default_target(self) -> float:
        """Return the state of charge that a driver asks for where the session does not say."""
        return self.soc_max if self.soc_target is None else self.soc_target

    def _offered_menu(self) -> ContractMenu | None:
        """Return the menu that arriving cars are offered, or None if there are no contracts."""
        if self.contract_hours == 0:
            return None
        if isinstance(self.menu, ContractMenu):
            return self.menu
        return design_contracts(
            self.contract_hours,
            self.kappa,
            self.degradation_cost,
            max_discharge_kw=self.menu_power_kw,
        )

    @property
    def menu_power_kw(self) -> float:
        """The discharging power that a menu is designed for.

        With `max_discharge_kw=0` it is the charging power, because sessions that give a discharging
        power of their own still need a menu.
        """
        return self.max_discharge_kw or self.max_charge_kw

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """Return `Settings(**values)`. The error for an unknown name suggests the nearest one.

        `dataset`, `menu` and `tariff` may also be the dicts that a recording's spec holds.
        """
        known = [field.name for field in dataclasses.fields(cls)]
        values = dict(values)
        for name in values:
            if name not in known:
                # TorchRL tries a keyword, and looks for Python's usual message in the error.
                words = f"Got an unexpected keyword argument {name!r}."
                raise UnknownSettingError(f"{unknown_name('setting', name, known)} {words}")
        if isinstance(values.get("dataset"), Mapping):
            values["dataset"] = unpacked(values["dataset"])
        if isinstance(values.get("menu"), Mapping):
            values["menu"] = ContractMenu._from_content(values["menu"], "The dict given as menu")
        return cls(**values)


def _check_name(kind: str, name: object, known: Any) -> None:
    """Raise `ValueError` unless `name` is one of the `known` names for the setting `kind`."""
    if not isinstance(name, str) or name not in known:
        raise ValueError(unknown_name(kind, name, known))
