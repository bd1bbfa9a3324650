"""The sentences with which an assessment opens: the verdict, and the figures behind it."""

from v2g_studies._assess.breakdown import named_rows
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.runs import FEE_SETTING
from v2g_studies._assess.wording import euro_range, euros, flag_of

_VERDICTS = {
    "pays": "V2G pays, before the cost of its hardware.",
    "does not pay": "V2G does not pay.",
    "too close to call": "Whether V2G pays is too close to call.",
}


def summary(figures: Figures) -> list[str]:
    """Return the opening lines, starting with the verdict. `figures` is the rest of the JSON."""
    return [
        _VERDICTS[figures["verdict"]],
        _worth_of_smart_charging(figures),
        *_worth_of_v2g(figures),
        *_uneven_chargers(figures),
        *_drivers_leaving_short(figures),
        *_effect_of_a_fee(figures),
        _days_behind_the_figures(figures),
    ]


def _worth_of_smart_charging(figures: Figures) -> str:
    """Return the line that says what smart charging gains over charging at once."""
    gain = figures["smart_charging"]
    count = figures["chargers"]["count"]
    noun = "charger" if count == 1 else "chargers"
    line = (
        f"Smart charging alone is worth {euros(gain['eur_per_year'])} a year over charging at "
        f"once, for all {count:,} {noun} (95% interval {euro_range(gain['interval'])})."
    )
    if gain["eur_per_year"] > figures["cost_at_once_eur_per_year"] > 0:
        line += " That is more than the whole bill, since some prices are below zero."
    return line


def _worth_of_v2g(figures: Figures) -> list[str]:
    """Return the lines that say what V2G adds, and what a bidirectional charger may cost."""
    if figures["chosen"] is None:
        return [
            "V2G adds nothing to that: on the days before the test, no menu of contracts earned "
            "more than it cost. A bidirectional charger would not pay back."
        ]
    gain_line = (
        f"On top of that, V2G {_what_v2g_adds(figures)}, after payoffs to drivers, losses, fees "
        "and shortfalls."
    )
    payback = figures["payback"]
    if not payback["eur_per_charger"]:
        return [gain_line, "At that rate a bidirectional charger would not pay back."]
    payback_line = (
        f"That is {euros(figures['v2g']['eur_per_charger'])} a charger, so to pay back in "
        f"{payback['years']:g} years a bidirectional one may cost at most "
        f"{euros(payback['eur_per_charger'])} extra ({euro_range(payback['interval'])})."
    )
    return [gain_line, payback_line]


def _what_v2g_adds(case: Figures) -> str:
    """Return the words that follow "V2G" for a case, such as "adds €90 a year (€70 to €110)"."""
    if case["chosen"] is None:
        return "adds nothing"
    gain = case["v2g"]["eur_per_year"]
    interval = euro_range(case["v2g"]["interval"])
    if gain < 0:
        return f"loses {euros(-gain)} a year (a gain of {interval})"
    return f"adds {euros(gain)} a year ({interval})"


def _uneven_chargers(figures: Figures) -> list[str]:
    """Return a line if V2G pays and a fifth of the chargers bring over half of its gain.

    The average for a charger would mislead there.
    """
    if figures["verdict"] != "pays":
        return []
    largest_first = [row["v2g"] for row in named_rows(figures["by_charger"])]
    best_count = len(largest_first) // 5
    best_eur = sum(largest_first[:best_count])
    total_eur = figures["v2g"]["eur_per_year"]
    if best_eur <= total_eur / 2:
        return []
    return [
        f"The chargers differ much: V2G adds {euros(best_eur)} a year on the best {best_count:,}, "
        f"and {euros(total_eur - best_eur)} on the rest."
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


def _effect_of_a_fee(figures: Figures) -> list[str]:
    """Return a line on what V2G adds under the highest fee that was tried, if the user set none."""
    was_assumed = any(flag_of(FEE_SETTING) in entry["flags"] for entry in figures["assumptions"])
    if not was_assumed:
        return []
    fee_cases = [case for case in figures["sensitivities"] if FEE_SETTING in case["settings"]]
    highest = max(fee_cases, key=lambda case: case["settings"][FEE_SETTING])
    return [
        "A fee of zero was assumed. With tax and grid fees of "
        f"€{highest['settings'][FEE_SETTING]:.2f} a kWh, V2G {_what_v2g_adds(highest)}."
    ]


def _days_behind_the_figures(figures: Figures) -> str:
    """Return the line that says from which days and sessions a year was scaled."""
    test = figures["test"]
    return (
        f"A year is scaled from the {test['days']:,} days from {test['first']} to {test['last']} "
        f"of {figures['dataset']}, with {test['sessions']:,} sessions."
    )
