"""The sentences of an assessment's first screen: the decision, and the figures behind it."""

from v2g_studies._assess.breakdown import named_rows
from v2g_studies._assess.decision import case_for_any_site, decision, payback_in_words
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.runs import FEE_SETTING
from v2g_studies._assess.wording import euro_range, euros, kilowatts
from v2g_studies._text import joined


def summary(figures: Figures) -> list[str]:
    """Return the lines, starting with the decision. `figures` is the rest of the JSON."""
    return [
        *decision(figures),
        _worth_of_smart_charging(figures),
        _worth_of_v2g(figures),
        *_two_kinds_of_prices(figures),
        *_uneven_chargers(figures),
        *_wear(figures),
        *_drivers_leaving_short(figures),
        _peak(figures),
        *_effect_of_a_fee(figures),
        _days_behind_the_figures(figures),
    ]


def _worth_of_smart_charging(figures: Figures) -> str:
    """Return the line that says what smart charging gains over charging at once."""
    gain = case_for_any_site(figures)["smart_charging"]
    count = figures["chargers"]["count"]
    chargers = "the charger" if count == 1 else f"all {count:,} chargers together"
    line = (
        "Smart charging waits for cheaper hours, where charging at once starts on arrival. It "
        f"needs no new hardware, and on {chargers} it {_in_words(gain, 'saves')}."
    )
    exceeds_cost = gain["eur_per_year"] > figures["cost_at_once_eur_per_year"] > 0
    if exceeds_cost and figures["day_ahead"] is None:
        line += " That is more than the cars' whole bill, since some prices are below zero."
    return line


def _worth_of_v2g(figures: Figures) -> str:
    """Return the line that says what V2G adds, and what a bidirectional charger may then cost."""
    case = case_for_any_site(figures)
    where = " on day-ahead prices" if figures["day_ahead"] else ""
    what_it_is = "Vehicle-to-grid (V2G) also feeds energy back, through bidirectional chargers."
    if case["chosen"] is None:
        return (
            f"{what_it_is} V2G does not pay{where}. On the days when contracts were tried, prices "
            "differed too little to cover the energy lost, any fees, and what drivers ask."
        )
    gain = _in_words(case["v2g"], "earns")
    if case["verdict"] == "does not pay":
        return f"{what_it_is} V2G does not pay{where}. It {gain}."
    line = f"{what_it_is} After paying the drivers it {gain}{where}."
    payback = case["payback"]
    if payback["eur_per_charger"]:
        line += (
            f" In {payback['years']:g} years that is {euros(payback['eur_per_charger'])} a "
            "charger, to set against its extra cost."
        )
    return line


def _in_words(gain: Figures, verb: str) -> str:
    """Return a yearly gain in words, such as "earns €90 a year (likely €70 to €110)"."""
    euros_a_year = gain["eur_per_year"]
    low, high = gain["interval"]
    if round(low) == round(high) == 0:
        return f"{verb} nothing"
    if high <= 0:
        return f"loses {euros(-euros_a_year)} a year (likely {euro_range([-high, -low])})"
    if low < 0:
        loss_to_gain = f"a loss of {euros(-low)} to a gain of {euros(high)} a year"
        return f"may bring nothing (likely {loss_to_gain})"
    if round(low) == round(high):
        return f"{verb} {euros(euros_a_year)} a year"
    return f"{verb} {euros(euros_a_year)} a year (likely {euro_range(gain['interval'])})"


def _two_kinds_of_prices(figures: Figures) -> list[str]:
    """Return a line that explains the second figure, if the imbalance prices give one."""
    if figures["day_ahead"] is None:
        return []
    return [
        "Day-ahead prices are those of an hourly tariff. Imbalance prices swing more, but only a "
        "trading firm (an aggregator) can get them for you. If it kept no share, V2G "
        f"{_what_v2g_adds(figures)}. The lines below are for that best case."
    ]


def _what_v2g_adds(case: Figures) -> str:
    """Return the words that follow "V2G" for a case, such as "would add €90 a year"."""
    gain = case["v2g"]["eur_per_year"]
    if case["chosen"] is None:
        return "would add nothing"
    if gain < 0:
        return f"would lose {euros(-gain)} a year"
    return f"would add {euros(gain)} a year"


def _uneven_chargers(figures: Figures) -> list[str]:
    """Return a line if V2G adds something, and a fifth of the chargers bring over half of that.

    The average for a charger would mislead there, unless even the best are far from paying back.
    """
    if figures["verdict"] != "pays":
        return []
    largest_first = [row["v2g"] for row in named_rows(figures["by_charger"])]
    best_count = len(largest_first) // 5
    best_eur = sum(largest_first[:best_count])
    total_eur = figures["v2g"]["eur_per_year"]
    payback = figures["payback"]
    half_their_cost_eur = best_count * payback["charger_cost"] / 2
    if best_eur <= total_eur / 2 or best_eur * payback["years"] < half_their_cost_eur:
        return []
    return [
        f"The chargers differ much: V2G adds {euros(best_eur)} a year on the best {best_count:,} "
        f"together, and {euros(total_eur - best_eur)} on the rest. The report names the best."
    ]


def _wear(figures: Figures) -> list[str]:
    """Return a line on whether the payoffs cover the drivers' wear, if any car is discharged."""
    drivers = figures["drivers"]
    if not drivers["discharged_kwh_per_year"]:
        return []
    wear_eur = max(0.0, drivers["wear_eur_per_year"])
    line = (
        f"Drivers are paid {euros(drivers['eur_per_year'])} a year for V2G, and it wears their "
        f"batteries by about {euros(wear_eur)} a year"
    )
    if wear_eur <= drivers["eur_per_year"]:
        return [f"{line}, so the payments cover the wear."]
    after_wear = figures["after_wear"]
    gain_eur = after_wear["eur_per_year"]
    adds = f"adds only {euros(gain_eur)}" if gain_eur >= 0 else f"loses {euros(-gain_eur)}"
    return [
        f"{line}. If you must cover that wear, V2G {adds} a year, and a charger "
        f"{payback_in_words(after_wear['payback'])}."
    ]


def _drivers_leaving_short(figures: Figures) -> list[str]:
    """Return a line if more drivers would leave short of charge than when charging at once."""
    leave_short = figures["drivers"]["leave_short"]
    share = {way: short["share_of_stays"] for way, short in leave_short.items()}
    if max(share["smart"], share["v2g"]) <= share["at_once"]:
        return []
    with_v2g = f" and {share['v2g']:.1%} with V2G" if figures["chosen"] else ""
    return [
        f"Drivers would leave short in {share['smart']:.1%} of stays with smart charging"
        f"{with_v2g}, against {share['at_once']:.1%} when charging at once."
    ]


def _peak(figures: Figures) -> str:
    """Return the line that gives the highest import under each way of charging."""
    peak_kw = {way: kilowatts(kw) for way, kw in figures["peak_kw"].items()}
    share_a_meter = figures["meter"] and figures["meter"]["has_base_load"]
    are_sites_apart = len(named_rows(figures["by_site"])) > 1 and not share_a_meter
    of_one_site = " of any one site" if are_sites_apart else ""
    if len(set(peak_kw.values())) == 1:
        return f"The peak power{of_one_site} stays at {peak_kw['at_once']}."
    ways = [
        f"{peak_kw['at_once']} when charging at once",
        f"{peak_kw['smart']} with smart charging",
    ]
    if figures["chosen"]:
        ways.append(f"{peak_kw['v2g']} with V2G")
    return f"The peak power{of_one_site} is {joined(ways)}."


def _effect_of_a_fee(figures: Figures) -> list[str]:
    """Return a line on what V2G adds under the highest fee that was tried, if the user set none."""
    if not figures["is_fee_assumed"]:
        return []
    fee_cases = [case for case in figures["sensitivities"] if FEE_SETTING in case["settings"]]
    highest = max(fee_cases, key=lambda case: case["settings"][FEE_SETTING])
    return [
        "A fee of zero was assumed. With tax and grid fees of "
        f"€{highest['settings'][FEE_SETTING]:.2f} a kWh, V2G {_what_v2g_adds(highest)}."
    ]


def _days_behind_the_figures(figures: Figures) -> str:
    """Return the line that says from which days a year was scaled, and which seasons they lack."""
    test = figures["test"]
    line = (
        f"A year is scaled from the {test['days']:,} days from {test['first']} to {test['last']} "
        f"of {figures['dataset']}, with {test['sessions']:,} sessions."
    )
    if figures["missing_seasons"]:
        line += f" They lack {joined(figures['missing_seasons'])}, when gains can differ much."
    return line
