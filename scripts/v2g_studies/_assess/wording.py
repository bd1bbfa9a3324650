"""The figures as sentences and tables, the same in the terminal and on the page."""

from typing import NamedTuple

from v2g_gym._errors import printable
from v2g_studies._assess.figures import STAYS, WAYS, Figures
from v2g_studies._text import Table, number, span

_MOST_ROWS = 10
_LONGEST_NAME = 40
_VERDICTS = {
    "pays": "V2G pays, before the cost of its hardware.",
    "does not pay": "V2G does not pay.",
    "too close to call": "Whether V2G pays is too close to call.",
}
_PARTS = {
    "trading": "V2G's trading",
    "payoffs": "Its payoffs to drivers",
    "losses": "Its round-trip losses",
    "fees": "Its import fees",
    "shortfalls": "Its shortfalls",
    "peaks": "Its peak charges",
    "retail": "Its change in sales",
}


class Bar(NamedTuple):
    """Of the waterfall, in euros a year over charging at once."""

    name: str
    start: float
    eur_per_year: float
    interval: list[float]
    is_part: bool


class Section(NamedTuple):
    title: str
    blocks: list[str | Table | list[str]]
    """Paragraphs, tables and lists."""


def plain(text: str) -> str:
    """Text with a user's words in it, on one line and with nothing that steers a display."""
    return printable(text).replace("\n", r"\n")


def summary(figures: Figures) -> list[str]:
    smart, v2g, test, payback = (figures[k] for k in ("smart_charging", "v2g", "test", "payback"))
    chargers = _counted(figures["chargers"]["count"], "charger")
    lines = [
        _VERDICTS[figures["verdict"]],
        f"Smart charging alone is worth {_euros(smart['eur_per_year'])} a year over charging at "
        f"once, for all {chargers} (95% interval {_between(smart['interval'])}).",
    ]
    if smart["eur_per_year"] > figures["cost_at_once_eur_per_year"] > 0:
        lines[-1] += " That is more than the whole bill, since some prices are below zero."
    if figures["chosen"] is None:
        lines.append(
            "V2G adds nothing to that: on the days before the test, no menu of contracts earned "
            "more than it cost. A bidirectional charger would not pay back."
        )
    else:
        lines.append(
            f"On top of that, V2G {_adds(figures)}, after payoffs to drivers, losses, fees and "
            "shortfalls."
        )
        lines.append(
            f"That is {_euros(v2g['eur_per_charger'])} a charger, so to pay back in "
            f"{payback['years']:g} years a bidirectional one may cost at most "
            f"{_euros(payback['eur_per_charger'])} extra ({_between(payback['interval'])})."
            if payback["eur_per_charger"]
            else "At that rate a bidirectional charger would not pay back."
        )
    if figures["verdict"] == "pays":
        lines += _concentration(figures)
    lines += _leaving_short(figures)
    if "--import-fee" in (flag for each in figures["assumptions"] for flag in each["flags"]):
        fee = [each for each in figures["sensitivities"] if "import_fee" in each["settings"]][-1]
        lines.append(
            "A fee of zero was assumed. With tax and grid fees of "
            f"€{fee['settings']['import_fee']:.2f} a kWh, V2G {_adds(fee)}."
        )
    lines.append(
        f"A year is scaled from the {test['days']:,} days from {test['first']} to {test['last']} "
        f"of {figures['dataset']}, with {test['sessions']:,} sessions."
    )
    return lines


def _adds(case: Figures) -> str:
    if case["chosen"] is None:
        return "adds nothing"
    gain, interval = case["v2g"]["eur_per_year"], case["v2g"]["interval"]
    if gain < 0:
        return f"loses {_euros(-gain)} a year (a gain of {_between(interval)})"
    return f"adds {_euros(gain)} a year ({_between(interval)})"


def _concentration(figures: Figures) -> list[str]:
    """An average misleads where a fifth of the chargers bring over half of the gain."""
    gains = [row["v2g"] for row in figures["by_charger"] if row["name"] is not None]
    best, total = gains[: len(gains) // 5], figures["v2g"]["eur_per_year"]
    if sum(best) <= total / 2:
        return []
    return [
        f"The chargers differ much: V2G adds {_euros(sum(best))} a year on the best {len(best):,}, "
        f"and {_euros(total - sum(best))} on the rest."
    ]


def _leaving_short(figures: Figures) -> list[str]:
    short = figures["drivers"]["leave_short"]
    at_once, smart, v2g = (short[way]["share_of_stays"] for way in WAYS)
    if max(smart, v2g) <= at_once:
        return []
    with_v2g = f" and {v2g:.1%} with V2G" if figures["chosen"] else ""
    return [
        f"Drivers would leave short in {smart:.1%} of stays with smart charging{with_v2g}, "
        f"against {at_once:.1%} when charging at once."
    ]


def waterfall(figures: Figures) -> list[Bar]:
    def bar(name: str, start: float, gain: Figures, is_part: bool = False) -> Bar:
        return Bar(name, start, gain["eur_per_year"], gain["interval"], is_part)

    bars = [bar("Smart charging", 0.0, figures["smart_charging"])]
    for name, part in figures["v2g_parts"].items():
        bars.append(bar(_PARTS[name], bars[-1].start + bars[-1].eur_per_year, part, is_part=True))
    bars.append(bar("V2G adds", bars[0].eur_per_year, figures["v2g"]))
    return [*bars, bar("Both together", 0.0, figures["together"])]


def waterfall_title(figures: Figures) -> str:
    cost = _euros(figures["cost_at_once_eur_per_year"])
    return f"Euros a year gained over charging at once, which costs {cost} a year"


def waterfall_table(figures: Figures) -> Table:
    rows = [
        ["  " * each.is_part + each.name, number(each.eur_per_year, sign=True), span(each.interval)]
        for each in waterfall(figures)
    ]
    return Table(waterfall_title(figures), ["", "€ a year", "95% interval"], rows)


def sections(figures: Figures) -> list[Section]:
    """All that follows the waterfall."""
    notes = [Section("Notes on the data", [list(map(plain, figures["notes"]))])]
    notes = notes if figures["notes"] else []
    if figures["verdict"] not in _VERDICTS:
        return notes
    assumed = [
        plain(each["text"]) + (f" ({', '.join(each['flags'])})" if each["flags"] else "")
        for each in figures["assumptions"]
    ]
    return [
        Section("For the operator", [_averages(figures), *_groups(figures)]),
        Section("For the drivers", _drivers(figures)),
        Section("What would change the answer", _sensitivities(figures)),
        Section("What was assumed", [*_set_by_user(figures["given"]), assumed]),
        Section("How this was worked out", [list(map(plain, figures["method"]))]),
        *notes,
    ]


def _groups(figures: Figures) -> list[Table]:
    """A table for each of sites, chargers and drivers, where the data names more than one."""
    keys = {"smart_charging": "Smart charging", "v2g": "V2G adds", "drivers_earn": "Drivers earn"}
    if figures["drivers"]["leave_short"]["v2g"]["share_of_stays"]:
        keys |= {"stays_short": "Stays short"}
    tables = []
    for kind in ("site", "charger", "driver"):
        entries = figures[f"by_{kind}"]
        shown = entries if len(entries) <= _MOST_ROWS + 1 else entries[:_MOST_ROWS]
        if rest := entries[len(shown) :]:
            sums = {key: sum(entry[key] for entry in rest) for key in keys}
            shown = [*shown, sums | {"name": f"({len(rest):,} others)"}]
        rows = [[_name(entry["name"]), *(number(entry[key]) for key in keys)] for entry in shown]
        if len(rows) > 1:
            tables.append(Table(f"Euros a year, by {kind}", ["", *keys.values()], rows))
    return tables


def _averages(figures: Figures) -> Table:
    counts = {
        kind: sum(row["name"] is not None for row in figures[f"by_{kind}"])
        for kind in ("driver", "site")
    }
    labels = {"year": "The fleet"} | {
        kind: f"A {kind}, of {count:,}"
        for kind, count in ({"charger": figures["chargers"]["count"]} | counts).items()
        if count
    }
    rows = [
        [label, *(number(figures[key][f"eur_per_{unit}"]) for key in ("smart_charging", "v2g"))]
        for unit, label in labels.items()
    ]
    return Table("Euros a year", ["", "Smart charging", "V2G adds"], rows)


def _drivers(figures: Figures) -> list[str | Table | list[str]]:
    drivers = figures["drivers"]
    earnings = "No driver signs a contract, so none earns anything, and no car is discharged."
    if drivers["share_signed"]:
        each = drivers["eur_per_driver"]
        earnings = (
            f"Drivers sign a contract in {drivers['share_signed']:.0%} of stays. On average it "
            f"pays €{drivers['eur_per_contract']:.2f}, and lets you take "
            f"{drivers['kwh_per_contract']:.0f} kWh in the first {figures['chosen']['hours']} "
            "hours. They earn "
            f"{_euros(drivers['eur_per_year'])} a year in all"
            f"{'' if each is None else f', or {_euros(each)} a driver'}, and their cars give back "
            f"{number(drivers['discharged_kwh_per_year'])} kWh."
        )
    short: str | Table = (
        "No driver leaves short here. One who left earlier than the plant expects could."
    )
    if any(each["share_of_stays"] for each in drivers["leave_short"].values()):
        rows = [
            [WAYS[way], f"{each['share_of_stays']:.1%}", number(each["mean_kwh"], 1)]
            for way, each in drivers["leave_short"].items()
        ]
        short = Table("Leaving short of charge", ["", "Of all stays", "kWh lacking"], rows)
    return [earnings, short, *_ageing(figures)]


def _ageing(figures: Figures) -> list[str | Table]:
    ageing, drivers = figures["ageing"], figures["drivers"]
    paid = STAYS * drivers["share_signed"] * (drivers["eur_per_contract"] or 0)
    losses = {way: [*parts.values(), sum(parts.values())] for way, parts in ageing.items()}
    rows = [[WAYS["at_once"], *(f"{loss:.3f}%" for loss in losses["at_once"])]]
    for way in ("smart", "v2g"):
        pairs = zip(losses[way], losses["at_once"], strict=True)
        rows.append([WAYS[way], *(number(own - base, 3, sign=True) + "%" for own, base in pairs)])
    title = f"Battery capacity lost in {STAYS} stays: at once, and more (+) or less (-) than that"
    return [
        Table(title, ["", "Calendar", "Cycle", "Both"], rows),
        f"For those {STAYS} stays, V2G pays the driver {_euros(paid)}. Waiting at a lower charge "
        "slows calendar ageing, and discharging adds cycles. The model's cell (Schmalstieg et al., "
        "2014) is older and frailer than today's packs, so trust the direction more than the size.",
    ]


def _sensitivities(figures: Figures) -> list[str | Table | list[str]]:
    rows = [
        [
            each["name"],
            number(each["v2g"]["eur_per_year"]),
            span(each["v2g"]["interval"]) if each["chosen"] else "no menu pays",
            number(each["smart_charging"]["eur_per_year"]),
            each["verdict"],
        ]
        for each in figures["sensitivities"]
    ]
    headers = ["", "V2G adds", "95% interval", "Smart charging", "Verdict"]
    return [
        Table("Euros a year for the fleet", headers, rows),
        "Each row changes one thing, and has its own menu, chosen from fewer before the test days. "
        "A difference well within the intervals may come from that choice alone.",
    ]


def _set_by_user(given: Figures) -> list[str]:
    pairs = ", ".join(f"{name} {value}" for name, value in given.items())
    return [plain(f"You set {pairs}. Defaults filled in the rest:")] if given else []


def _name(name: str | None) -> str:
    text = "(not named)" if name is None else plain(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _euros(value: float) -> str:
    text = number(value)
    return f"-€{text[1:]}" if text.startswith("-") else f"€{text}"


def _between(interval: list[float]) -> str:
    return " to ".join(map(_euros, interval))
