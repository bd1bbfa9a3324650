"""The site's bill: the terms of the reward, and the rule by which each is worked out.

This is the only place that holds those rules. The functions take single numbers or numpy arrays.
The kernel compiles them, and the planners, the rewards by car and the reports call them directly.

Energy is in kWh on the grid's side of a charger, prices are in EUR/kWh, and money is in euros.
The other packages share this module.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

Amount = Any  # A number, or an array of numbers.

RATE_SETTINGS = ("retail_price", "shortfall_price", "import_fee", "peak_price")
"""The settings that put a price on a term of the bill."""

DAYS_A_MONTH = 30.44


class Rates(Protocol):
    """What the bill depends on. `Settings`, `Model` and the kernel's rules all have these."""

    @property
    def retail_price(self) -> float: ...
    @property
    def shortfall_price(self) -> float: ...
    @property
    def import_fee(self) -> float: ...
    @property
    def peak_price(self) -> float: ...
    @property
    def charge_efficiency(self) -> float: ...
    @property
    def discharge_efficiency(self) -> float: ...


def rates_in(settings: Mapping[str, Any]) -> Rates:
    """Return the rates among settings that are held in a dict, as a result records them."""
    return cast(Rates, SimpleNamespace(**settings))


# What a step costs and earns.


def net_import(load_kwh: Amount, commitment_kwh: Amount, base_load_kwh: Amount) -> Amount:
    """Return the energy that the site must buy in a step. It is negative for a surplus.

    `commitment_kwh` was sold day-ahead, so the site must deliver it. `base_load_kwh` is what the
    site uses apart from the chargers.
    """
    return load_kwh + commitment_kwh + base_load_kwh


def net_import_cost(net_kwh: Amount, import_price: Amount, export_price: Amount) -> Amount:
    """Return what a net import costs. A surplus earns the export price, as a negative cost."""
    imported_kwh = net_kwh * (net_kwh > 0)
    exported_kwh = -net_kwh * (net_kwh < 0)
    return import_price * imported_kwh - export_price * exported_kwh


def added_cost(
    load_kwh: Amount, base_load_kwh: Amount, import_price: Amount, export_price: Amount
) -> Amount:
    """Return what the chargers add to a meter's bill: its cost with them, less its cost without."""
    with_cars = net_import_cost(
        net_import(load_kwh, 0.0, base_load_kwh), import_price, export_price
    )
    return with_cars - net_import_cost(base_load_kwh, import_price, export_price)


def day_ahead_revenue(commitment_kwh: Amount, day_ahead_price: Amount) -> Amount:
    """Return what the energy sold day-ahead earns. It is negative where energy was bought."""
    return commitment_kwh * day_ahead_price


def retail_revenue(rates: Rates, billed_kwh: Amount) -> Amount:
    """Return what drivers pay for the energy that they were promised."""
    return rates.retail_price * billed_kwh


def fee_cost(rates: Rates, charged_kwh: Amount) -> Amount:
    """Return the tax and grid fee on what chargers take. Discharging does not earn it back."""
    return rates.import_fee * charged_kwh


def shortfall_cost(rates: Rates, short_kwh: Amount) -> Amount:
    """Return the penalty for the energy that a car lacks when it leaves early."""
    return rates.shortfall_price * short_kwh


def peak_cost(rates: Rates, rise_kw: Amount, months: Amount) -> Amount:
    """Return the cost of raising the site's peak, over a number of months or a share of one."""
    return rates.peak_price * months * rise_kw


def month_share(month_start: int, month_end: int, start: int, end: int) -> float:
    """Return the share of a month's steps that an episode from step `start` to `end` covers."""
    return (min(month_end, end) - max(month_start, start)) / (month_end - month_start)


# The same rules as prices, for planners.


def buying_price(rates: Rates, price: Amount) -> Amount:
    """Return what a charger pays for one kWh when energy costs `price`."""
    return price + fee_cost(rates, 1.0)


def round_trip(rates: Rates) -> float:
    """Return the share of a kWh that is left after it is charged and discharged again."""
    return rates.charge_efficiency * rates.discharge_efficiency


def prices_after_leaving(rates: Rates) -> tuple[float, float]:
    """Return the prices to buy and to sell at in a step that comes after a car has left early.

    Energy that was planned for such a step never arrives, and is paid for as a shortfall.
    A discharged kWh leaves a larger gap in the battery, because energy is lost both ways.
    """
    buying = shortfall_cost(rates, 1.0)
    return buying, buying / round_trip(rates)


def price_at_risk(price: Amount, price_after_leaving: Amount, chance_gone: Amount) -> Amount:
    """Return the expected price of a step for a car that has left by then with `chance_gone`.

    The two prices may be in any one unit, and measured from any one level.
    """
    return price + chance_gone * (price_after_leaving - price)


def planned_peak_price(rates: Rates, episode_days: int, step_hours: float) -> float:
    """Return what a planner expects one more kWh in the highest step to cost.

    No observation says when the month ends, so the episode is taken to lie within one month.
    """
    months = min(1, episode_days / DAYS_A_MONTH)
    return float(peak_cost(rates, 1.0, months) / step_hours)


def has_peak_charge(rates: Rates) -> bool:
    """Return whether the site pays for its highest import."""
    return rates.peak_price > 0


# The terms of the reward.


class Kind(Enum):
    """How a term comes about. That decides how a reward by car shares it out."""

    ARRIVAL = auto()
    """It is settled with each driver on arrival, so no later action changes it."""
    ENERGY = auto()
    """It pays for the site's energy."""
    CAR_CHARGE = auto()
    """It is a charge that one car causes, and that car bears it."""
    SITE_CHARGE = auto()
    """It is a charge that the cars cause together."""


class Term(NamedTuple):
    """One part of the reward. It is positive when the plant earns, and the parts add up to it."""

    name: str
    """Its key in `info`, in the ledger and in JSON."""
    label: str
    """Its heading in tables and charts."""
    kind: Kind
    setting: str | None = None
    """The setting that turns it on. Without one it is always on."""
    cost_by_charger: Callable[[Rates, Mapping[str, Any]], Amount] | None = None
    """For a `CAR_CHARGE`: what each car cost in a step, given the rates and the step's `info`."""

    def is_on(self, settings: Mapping[str, Any]) -> bool:
        """Return whether `info` has this term. Settings that older results lack are off."""
        return self.setting is None or bool(settings.get(self.setting))


def _shortfall_by_charger(rates: Rates, info: Mapping[str, Any]) -> Amount:
    return shortfall_cost(rates, info.get("short_kwh", 0.0))


def _fees_by_charger(rates: Rates, info: Mapping[str, Any]) -> Amount:
    return fee_cost(rates, np.maximum(info["charge_kwh"], 0))


RETAIL = Term("retail", "Retail", Kind.ARRIVAL)
DAY_AHEAD = Term("day_ahead", "Day-ahead", Kind.ENERGY)
IMBALANCE = Term("imbalance", "Imbalance", Kind.ENERGY)
BILL = Term("bill", "Energy bill", Kind.ENERGY, "tariff")
PAYOFF = Term("payoff", "Payoffs", Kind.ARRIVAL)
SHORTFALL = Term(
    "shortfall", "Shortfall", Kind.CAR_CHARGE, "early_departures", _shortfall_by_charger
)
FEES = Term("fees", "Fees", Kind.CAR_CHARGE, "import_fee", _fees_by_charger)
PEAK = Term("peak", "Peak", Kind.SITE_CHARGE, "peak_price")

TERMS = (RETAIL, DAY_AHEAD, IMBALANCE, BILL, PAYOFF, SHORTFALL, FEES, PEAK)


def terms_that_are_on(settings: Mapping[str, Any]) -> list[Term]:
    """Return the terms that `info` and the ledger have under these settings."""
    return [term for term in TERMS if term.is_on(settings)]


def terms_of_kind(*kinds: Kind) -> list[Term]:
    """Return the terms of these kinds, whether they are on or not."""
    return [term for term in TERMS if term.kind in kinds]


def car_charges(rates: Rates, info: Mapping[str, Any]) -> Amount:
    """Return, for each charger, the charges that its own car caused in the step of `info`."""
    return sum(term.cost_by_charger(rates, info) for term in TERMS if term.cost_by_charger)
