"""Each thing that a default filled in, with the flags that set it, and what to beware of."""

from v2g_gym import DATASETS
from v2g_studies._assess.figures import Figures
from v2g_studies._assess.period import LONGEST_LULL, most_at_once
from v2g_studies._assess.question import PLANNER, Question, has
from v2g_studies._assess.runs import Finding
from v2g_studies._cuts import cut_by_defaults

_NOTABLE_LULL_DAYS = 7
_NOTABLE_SHARE = 0.02
_NOTABLE_GROWTH = 1.4


def assumptions(question: Question, figures: Figures) -> list[Figures]:
    """A sentence that rests on several settings stays until the user has set them all."""
    lines = _money(question, figures) | _cars(question) | _plant(question)
    return [
        {"text": text, "flags": list(map(_flag, left))}
        for names, text in lines.items()
        if text and (left := [name for name in names.split() if name not in question.given])
    ]


def method(question: Question, asked: Finding) -> list[str]:
    """How the figures came about, whatever the flags."""
    tuning, test, planner = question.tuning, question.test, question.tuner
    stand_in = "" if planner == PLANNER else f" by the quicker planner {planner}"
    lines = [
        f"The planner {PLANNER} runs the chargers on a forecast. Prices are taken as given, and no "
        "aggregator's share, hardware or upkeep is charged.",
        f"{len(asked.gains)} menus of contracts, and having none, were tried{stand_in} on "
        f"{tuning.days:,} days before the test, from {tuning.first} to {tuning.last}. The best was "
        "then tested once.",
        "Owners choose by the paper's model: they sign whenever the payoff covers what they think "
        "the wear costs, and do not mind a long term. Real drivers may want more.",
        "A 95% interval shows how much the test weeks differ. It does not cover a wrong "
        "assumption, or another year's prices.",
    ]
    if holes := test.length - test.days:
        lines.append(
            f"{holes:,} days lie in gaps of over {LONGEST_LULL} days between arrivals. They are "
            "taken as missing from the export, and a year is scaled from the others."
        )
    if test.longest_lull >= _NOTABLE_LULL_DAYS:
        lines.append(
            f"For {test.longest_lull} test days in a row no car arrives. They count as idle days, "
            "so if the export only lacks them, the figures a year are too low."
        )
    stays = asked.at_once.sessions
    if (cut := stays["cut_kwh"].sum()) > _NOTABLE_SHARE * stays["billed_kwh"].sum():
        lines.append(
            f"{cut / (cut + stays['billed_kwh'].sum()):.0%} of the metered energy is left out, "
            "since it does not fit the battery, or the power and the stay that the plant is told."
        )
    return lines


def cautions(question: Question, figures: Figures, asked: Finding) -> list[str]:
    """What may well make the answer wrong, and so stands beside it."""
    dataset, plant = question.dataset, question.plant
    lines = [note for note in dataset.notes if "(--timezone)" in note]
    if DATASETS.get(dataset.name) == ():
        lines.append(f"The sessions and prices of {dataset.name} are generated, not real.")
    if "max_charge_kw" not in question.given and not has(dataset, "max_charge_kw").any():
        stays = dataset.sessions
        hours = (stays["departure"] - stays["arrival"]).dt.total_seconds() / 3_600
        fast = (stays["energy_kwh"] / hours)[hours >= 0.5].quantile(0.99)
        if fast < 0.8 * plant.max_charge_kw:
            lines.append(
                f"Every car is given {plant.max_charge_kw:g} kW, but 99 in 100 sessions averaged "
                f"no more than {fast:.1f} kW. Slower chargers earn less: set --max-charge-kw."
            )
    for name in ("capacity_kwh", "max_charge_kw", "max_discharge_kw"):
        if name in question.given and has(dataset, name).all():
            lines.append(f"{_flag(name)} has no effect, since every session has its own.")
    lines += cut_by_defaults(asked.at_once)
    if turned_away := int(asked.at_once.ledger["turned_away"].sum()):
        lines.append(f"{turned_away:,} car(s) find no free charger, and are left out (--chargers).")
    mean, lately = question.test.arrivals.mean(), question.test.arrivals.tail(28).mean()
    if max(mean, lately) > max(1, _NOTABLE_GROWTH * min(mean, lately)):
        lines.append(
            f"Use is not steady: the figures are for the test days' {mean:.1f} sessions a day, "
            f"and the last four weeks had {lately:.1f}."
        )
    drivers = figures["drivers"]["named"]
    if drivers and 2 * drivers < (
        cars := most_at_once(asked.v2g.sessions.dropna(subset="driver_id"))
    ):
        lines.append(
            f"Up to {cars} cars at once share {drivers} driver name(s), so the figures for "
            "a driver are not those of one person."
        )
    if seen := asked.v2g.look_ahead:
        lines.append(f"The {' and '.join(seen)} saw the future, so no real plant could earn this.")
    return lines


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _money(question: Question, figures: Figures) -> dict[str, str]:
    plant, chargers = question.plant, figures["chargers"]
    return {
        "import_fee": "A fee of zero: no tax or grid fee is paid on the energy that is taken, "
        "though most sites pay one, and discharging does not refund it.",
        "day_ahead_only": "You can buy and sell at the imbalance price, which takes a supplier or "
        "aggregator who passes it on."
        if question.has_imbalance_prices
        else "",
        "peak_price": f"The month's peak costs €{plant.peak_price:g} a kW."
        if plant.peak_price
        else "Nothing is paid for the month's peak.",
        "degradation_cost": f"Owners put battery wear at about €{plant.degradation_cost:g} for "
        "each kWh discharged, as in the paper.",
        "retail_price": f"Drivers pay €{plant.retail_price:g} a kWh. That moves the gains only "
        "under a grid limit.",
        "chargers": f"There are {chargers['count']:,} chargers: "
        + (
            "those that the data names in the test days."
            if chargers["from"] == "names"
            else "the most cars at once in the test days. If you have more, each earns less."
        ),
        "payback_years": f"A charger is to pay back in {question.payback_years:g} years, with no "
        "interest.",
    }


def _cars(question: Question) -> dict[str, str]:
    plant, dataset, battery = question.plant, question.dataset, question.battery

    def cars_without(column: str, rule: str) -> str:
        if not (lacking := int((~has(dataset, column)).sum())):
            return ""
        some = f"Where the data does not say ({lacking:,} sessions), a car"
        return f"{some if has(dataset, column).any() else 'Every car'} {rule}."

    if plant.early_departures:
        leaving = "The plant knows only the departure that a driver stated, and some leave earlier."
    else:
        leaving = "The plant knows when each car will leave, which flatters it. To do better, give "
        leaving += "the sessions a stated_departure."
    return {
        "charge_efficiency discharge_efficiency": "A round trip through the battery keeps "
        f"{plant.charge_efficiency * plant.discharge_efficiency:.0%} of the energy.",
        "max_charge_kw": cars_without("max_charge_kw", f"charges at {plant.max_charge_kw:g} kW"),
        "max_discharge_kw": "Every car and charger can discharge, as fast as it charges unless the "
        "data says otherwise.",
        "capacity_kwh": cars_without("capacity_kwh", f"holds {plant.capacity_kwh:g} kWh"),
        "soc_min soc_max soc_target": f"Batteries stay between {plant.soc_min:.0%} and "
        f"{plant.soc_max:.0%}, and leave at {plant.soc_target or plant.soc_max:.0%} unless the "
        "data says otherwise.",
        "early_departures": leaving,
        "shortfall_price": f"Each kWh that an early leaver lacks costs you "
        f"€{plant.shortfall_price:.2f}."
        if plant.early_departures
        else "",
        "age_years mileage_km temperature_c": f"For ageing, a battery is {battery['age_years']:g} "
        f"years old, has driven {battery['mileage_km']:,.0f} km and is at "
        f"{battery['temperature_c']:g} °C.",
    }


def _plant(question: Question) -> dict[str, str]:
    plant = question.plant
    finest = plant.step_minutes == question.dataset.price_minutes
    return {
        "grid_limit_kw": f"The grid connection carries {plant.grid_limit_kw:g} kW."
        if plant.grid_limit_kw
        else "The grid connection carries all cars at full power, both ways.",
        "step_minutes": f"Steps are {plant.step_minutes} minutes"
        + (", the finest that the prices have." if finest else "."),
        "bidder": "The expected load is bought day-ahead, and no bid speculates."
        if question.dataset.has_two_prices
        else "No day-ahead bids are placed, since with one price to settle at they only speculate.",
        "forecaster": "Prices are forecast by a regression that is fitted before the test days.",
        "seed": "The owners' types come from one random draw.",
    }
