"""What an assessment rests on, in words for the owner: its defaults and its method."""

from typing import NamedTuple

from v2g_gym import Dataset, Result, _bill
from v2g_gym._limits import LONGEST_GAP_DAYS
from v2g_studies._assess.basis import is_fee_assumed
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.menus import MOST_TUNING_SITES
from v2g_studies._assess.question import PLANNER, Question, has_value
from v2g_studies._assess.runs import FEE_SETTING, Outcome
from v2g_studies._assess.wording import euros, flag_of

_NOTABLE_IDLE_DAYS = 7
_NOTABLE_SHARE_CUT = 0.02


class _Assumption(NamedTuple):
    """A sentence about a default, and the arguments of `assess` that would replace that default."""

    arguments: list[str]
    text: str | None
    """It is None where the assumption plays no part with this data or these settings."""


def assumptions(question: Question, figures: Figures) -> list[Figures]:
    """Return the "text" of each default that was used, with the "flags" that would change it.

    A sentence that rests on several arguments is listed until the user has set them all.
    """
    every_assumption = [
        *_about_prices(question),
        *_about_payback(question, figures["chargers"]),
        *_about_cars(question),
        *_about_operation(question),
    ]
    listed = []
    for assumption in every_assumption:
        left_open = [name for name in assumption.arguments if name not in question.given]
        if assumption.text and left_open:
            listed.append({"text": assumption.text, "flags": list(map(flag_of, left_open))})
    return listed


def _about_prices(question: Question) -> list[_Assumption]:
    """Return the assumptions on what the site pays and is paid."""
    settings = question.settings
    if question.tariff is None:
        tariff = "There is no tariff: energy is bought and sold at the market's prices."
    else:
        tariff = "The tariff is that of the environment (--env), and not your own."
    fee = None
    if is_fee_assumed(question):
        fee = (
            "A fee of zero: no tax or grid fee is paid on the energy that is taken, "
            "though most sites pay one, and discharging does not refund it."
        )
    market = None
    if question.uses_imbalance_prices:
        market = (
            "Unless a figure says day-ahead, you can buy and sell at the imbalance price. That "
            "takes a supplier or aggregator who passes it on."
        )
    if settings.peak_price:
        peak = f"The month's peak costs €{settings.peak_price:g} a kW."
    else:
        peak = "Nothing is paid for the month's peak."
    wear = (
        f"Owners put battery wear at about €{settings.degradation_cost:g} for "
        "each kWh discharged, as in the paper."
    )
    retail = (
        f"Drivers pay €{settings.retail_price:g} a kWh. That moves the gains only "
        "under a grid limit."
    )
    return [
        _Assumption(["tariff"], tariff),
        _Assumption([FEE_SETTING], fee),
        _Assumption(["day_ahead_only"], market),
        _Assumption(["peak_price"], peak),
        _Assumption(["degradation_cost"], wear),
        _Assumption(["retail_price"], retail),
    ]


def _about_payback(question: Question, chargers: Figures) -> list[_Assumption]:
    """Return the assumptions on the hardware. `chargers` has their count and its source."""
    costs = question.costs
    if chargers["from"] == "names":
        counted = "those that the data names in the test days."
    else:
        counted = "the most cars at once in the test days. If you have more, each earns less."
    charger_cost = (
        f"A bidirectional charger costs {euros(costs.charger_cost)} more than an ordinary one, "
        "which is the gap between one maker's list prices."
    )
    payback = f"A charger is to pay back in {costs.payback_years:g} years, with no interest."
    battery_price = f"A lost kWh of a battery's capacity is worth {euros(costs.battery_price)}."
    return [
        _Assumption(["chargers"], f"There are {chargers['count']:,} chargers: {counted}"),
        _Assumption(["charger_cost"], charger_cost),
        _Assumption(["payback_years"], payback),
        _Assumption(["battery_price"], battery_price),
    ]


def _about_cars(question: Question) -> list[_Assumption]:
    """Return the assumptions on the cars' power, their batteries and their departures."""
    settings = question.settings
    round_trip = (
        f"A round trip through the battery keeps {_bill.round_trip(settings):.0%} of the energy."
    )
    charging = _default_for_cars(
        question.dataset, "max_charge_kw", f"charges at {settings.max_charge_kw:g} kW"
    )
    discharging = (
        "Every car and charger can discharge, as fast as it charges unless the data says otherwise."
    )
    capacity = _default_for_cars(
        question.dataset, "capacity_kwh", f"holds {settings.capacity_kwh:g} kWh"
    )
    state_of_charge = (
        f"Batteries stay between {settings.soc_min:.0%} and {settings.soc_max:.0%}, and leave at "
        f"{settings.soc_target or settings.soc_max:.0%} unless the data says otherwise."
    )
    if settings.early_departures:
        leaving = "The plant knows only the departure that a driver stated, and some leave earlier."
        shortfall = (
            f"Each kWh that an early leaver lacks costs you €{settings.shortfall_price:.2f}."
        )
    else:
        leaving = (
            "The plant knows when each car will leave, which flatters it. To do better, give "
            "the sessions a stated_departure."
        )
        shortfall = None
    battery = question.battery
    ageing = (
        f"For ageing, a battery is {battery['age_years']:g} years old, has driven "
        f"{battery['mileage_km']:,.0f} km and is at {battery['temperature_c']:g} °C."
    )
    return [
        _Assumption(["charge_efficiency", "discharge_efficiency"], round_trip),
        _Assumption(["max_charge_kw"], charging),
        _Assumption(["max_discharge_kw"], discharging),
        _Assumption(["capacity_kwh"], capacity),
        _Assumption(["soc_min", "soc_max", "soc_target"], state_of_charge),
        _Assumption(["early_departures"], leaving),
        _Assumption(["shortfall_price"], shortfall),
        _Assumption(["age_years", "mileage_km", "temperature_c"], ageing),
    ]


def _default_for_cars(dataset: Dataset, column: str, default: str) -> str | None:
    """Return a sentence on the cars that have no value in `column`, or None if all have one.

    `default` is the end of that sentence, such as "holds 80 kWh".
    """
    is_stated = has_value(dataset, column)
    if is_stated.all():
        return None
    if is_stated.any():
        return f"Where the data does not say ({(~is_stated).sum():,} sessions), a car {default}."
    return f"Every car {default}."


def _about_operation(question: Question) -> list[_Assumption]:
    """Return the assumptions on the grid connection, the steps, the bids and the forecasts."""
    settings = question.settings
    if settings.grid_limit_kw:
        grid = f"The grid connection carries {settings.grid_limit_kw:g} kW for the chargers."
    else:
        grid = "The grid connection carries all cars at full power, both ways."
    steps = f"Steps are {settings.step_minutes} minutes."
    if question.is_behind_meter:
        bids = "No day-ahead bids are placed, since the supplier does the trading."
    elif question.dataset.has_two_prices:
        bids = "Each way of charging buys its own expected load day-ahead, and no bid speculates."
    else:
        bids = (
            "No day-ahead bids are placed, since with one price to settle at they only speculate."
        )
    forecasts = None
    if question.uses_market_prices:
        forecasts = "Prices are forecast by a regression that is fitted before the test days."
    return [
        _Assumption(["grid_limit_kw"], grid),
        _Assumption(["step_minutes"], steps),
        _Assumption(["bidder"], bids),
        _Assumption(["forecaster"], forecasts),
        _Assumption(["seed"], "The owners' types come from one random draw."),
    ]


def method(question: Question, outcome: Outcome, at_once: Result) -> list[str]:
    """Return the paragraphs that say how the figures came about, whichever flags were set.

    `at_once` is the result of charging at once, for all the sites together.
    """
    tuning = question.tuning
    by_whom = ""
    if question.tuning_planner != PLANNER:
        by_whom = f" by the quicker planner {question.tuning_planner}"
    return [
        f"The planner {PLANNER} runs the chargers on a forecast. Prices are taken as given, and no "
        "aggregator's share, hardware or upkeep is charged.",
        f"{outcome.menus_tried} menus of contracts, and having none, were tried{by_whom} on "
        f"{tuning.days:,} days before the test, from {tuning.first} to {tuning.last}. The best was "
        "then tested once.",
        "Owners choose by the paper's model: they sign whenever the payoff covers what they think "
        "the wear costs, and do not mind a long term. Real drivers may want more.",
        "A range that is called likely is a 95% interval. It shows how much the test weeks differ, "
        "and does not cover a wrong assumption, or another year's prices.",
        *_how_sites_are_run(question),
        *_what_the_test_days_lack(question, at_once),
    ]


def _how_sites_are_run(question: Question) -> list[str]:
    """Return a paragraph if the sites are run one by one."""
    count = len(question.sites)
    if count == 1:
        return []
    line = f"Each of the {count:,} sites has its own meter, limit and peak, and is run by itself."
    if count > MOST_TUNING_SITES:
        line += f" Their one menu was chosen on the {MOST_TUNING_SITES} busiest."
    return [line]


def _what_the_test_days_lack(question: Question, at_once: Result) -> list[str]:
    """Return a paragraph each on long gaps, idle days and energy that was cut, where notable."""
    test = question.test
    lines = []
    gap_days = test.days_with_gaps - test.days
    if gap_days:
        lines.append(
            f"{gap_days:,} days lie in gaps of over {LONGEST_GAP_DAYS} days between arrivals. They "
            "are taken as missing from the export, and a year is scaled from the others."
        )
    if test.most_idle_days >= _NOTABLE_IDLE_DAYS:
        lines.append(
            f"For {test.most_idle_days} test days in a row no car arrives. They count as idle "
            "days, so if the export only lacks them, the figures a year are too low."
        )
    cut_kwh = at_once.sessions["cut_kwh"].sum()
    billed_kwh = at_once.sessions["billed_kwh"].sum()
    if cut_kwh > _NOTABLE_SHARE_CUT * billed_kwh:
        lines.append(
            f"{cut_kwh / (cut_kwh + billed_kwh):.0%} of the metered energy is left out, "
            "since it does not fit the battery, or the power and the stay that the plant is told."
        )
    return lines
