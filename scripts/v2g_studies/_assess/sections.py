"""The sections that follow the waterfall. They are the same in the terminal and on the page."""

from typing import NamedTuple

from v2g_studies._assess.breakdown import named_rows
from v2g_studies._assess.drivers import AGEING_STAYS
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.wording import WAY_LABELS, euros, one_line, years
from v2g_studies._text import Table, number, span

_MOST_ROWS = 10
_LONGEST_NAME = 40

Block = str | Table | list[str]
"""A paragraph, a table, or the items of a bulleted list."""


class Section(NamedTuple):
    """A heading and what stands under it."""

    title: str
    blocks: list[Block]


def sections(figures: Figures) -> list[Section]:
    """Return the sections for an assessment's JSON. Without a verdict, only the notes are left."""
    found = []
    if figures["verdict"] != "too little data":
        found += [
            Section("Month by month", [_months_table(figures)]),
            Section("For the operator", [_averages_table(figures), *_breakdown_tables(figures)]),
            Section("For the drivers", _for_the_drivers(figures)),
            Section("What would change the answer", _sensitivities(figures)),
            Section("What was assumed", _assumptions(figures)),
            Section("How this was worked out", [list(map(one_line, figures["method"]))]),
        ]
    if figures["notes"]:
        found.append(Section("Notes on the data", [list(map(one_line, figures["notes"]))]))
    return found


def _months_table(figures: Figures) -> Table:
    """Return the gains in each month that was run, which are not scaled."""
    rows = [
        [month["month"], str(month["days"]), number(month["smart_charging"]), number(month["v2g"])]
        for month in figures["by_month"]
    ]
    return Table("Euros in each month", ["", "Days", "Smart charging", "V2G adds"], rows)


def _averages_table(figures: Figures) -> Table:
    """Return the yearly gains of the whole fleet, and of an average charger, driver and site."""

    def row(label: str, key: str) -> list[str]:
        return [label, number(figures["smart_charging"][key]), number(figures["v2g"][key])]

    counts = {
        "charger": figures["chargers"]["count"],
        "driver": len(named_rows(figures["by_driver"])),
        "site": len(named_rows(figures["by_site"])),
    }
    rows = [row("The fleet", "eur_per_year")]
    for kind, count in counts.items():
        if count:
            rows.append(row(f"A {kind}, of {count:,}", f"eur_per_{kind}"))
    return Table("Euros a year", ["", "Smart charging", "V2G adds"], rows)


def _breakdown_tables(figures: Figures) -> list[Table]:
    """Return a table each for the sites, chargers and drivers, where there are several."""
    headers = {
        "smart_charging": "Smart charging",
        "v2g": "V2G adds",
        "drivers_earn": "Drivers earn",
    }
    if figures["drivers"]["leave_short"]["v2g"]["share_of_stays"]:
        headers["stays_short"] = "Stays short"
    tables = []
    for kind in ("site", "charger", "driver"):
        rows = []
        for entry in _with_rest_summed(figures[f"by_{kind}"], list(headers)):
            cells = [number(entry[key]) for key in headers]
            rows.append([_row_name(entry["name"]), *cells])
        if len(rows) > 1:
            tables.append(Table(f"Euros a year, by {kind}", ["", *headers.values()], rows))
    return tables


def _with_rest_summed(entries: list[Figures], keys: list[str]) -> list[Figures]:
    """Return the first `_MOST_ROWS` entries, and one more with the others' totals for `keys`."""
    rest = entries[_MOST_ROWS:]
    if len(rest) <= 1:
        return entries
    totals = {key: sum(entry[key] for entry in rest) for key in keys}
    return [*entries[:_MOST_ROWS], totals | {"name": f"({len(rest):,} others)"}]


def _row_name(name: str | None) -> str:
    """Return a site's, charger's or driver's name in a form that fits a table."""
    text = "(not named)" if name is None else one_line(name)
    if len(text) <= _LONGEST_NAME:
        return text
    return f"{text[: _LONGEST_NAME - 1]}…"


def _for_the_drivers(figures: Figures) -> list[Block]:
    """Return what drivers earn, how often they leave short, and how their batteries age."""
    drivers = figures["drivers"]
    paid_eur = AGEING_STAYS * drivers["share_signed"] * (drivers["eur_per_contract"] or 0)
    return [
        _earnings(figures),
        _leaving_short(drivers["leave_short"]),
        _ageing_table(figures["ageing"]),
        f"For those {AGEING_STAYS} stays, V2G pays the driver {euros(paid_eur)}. In a year, all "
        f"the batteries lose {number(drivers['wear_kwh_per_year'], 1)} kWh more capacity with V2G "
        f"than with smart charging, which is worth {euros(drivers['wear_eur_per_year'])}.",
        "Waiting at a lower charge slows calendar ageing, and discharging adds cycles. The model's "
        "cell (Schmalstieg et al., 2014) is older and frailer than today's packs, so the real wear "
        "is probably less.",
    ]


def _earnings(figures: Figures) -> str:
    """Return the paragraph on the contracts that drivers sign, and what those pay them."""
    drivers = figures["drivers"]
    if not drivers["share_signed"]:
        return "No driver signs a contract, so none earns anything, and no car is discharged."
    per_driver = ""
    if drivers["eur_per_driver"] is not None:
        per_driver = f", or {euros(drivers['eur_per_driver'])} a driver"
    return (
        f"Drivers sign a contract in {drivers['share_signed']:.0%} of stays. On average it "
        f"pays €{drivers['eur_per_contract']:.2f}, and lets you take "
        f"{drivers['kwh_per_contract']:.0f} kWh in the first {figures['chosen']['hours']} hours. "
        f"They earn {euros(drivers['eur_per_year'])} a year in all{per_driver}, and their cars "
        f"give back {number(drivers['discharged_kwh_per_year'])} kWh."
    )


def _leaving_short(short_by_way: Figures) -> Block:
    """Return a table of how often each way of charging leaves cars short, or say that none does."""
    if not any(short["share_of_stays"] for short in short_by_way.values()):
        return "No driver leaves short here. One who left earlier than the plant expects could."
    rows = [
        [WAY_LABELS[way], f"{short['share_of_stays']:.1%}", number(short["mean_kwh"], 1)]
        for way, short in short_by_way.items()
    ]
    return Table("Leaving short of charge", ["", "Of all stays", "kWh lacking"], rows)


def _ageing_table(ageing: Figures) -> Table:
    """Return the capacity lost when charging at once, and how the other ways differ from that."""

    def percent_lost(way: str) -> list[float]:
        calendar = ageing[way]["calendar"]
        cycle = ageing[way]["cycle"]
        return [calendar, cycle, calendar + cycle]

    at_once = percent_lost("at_once")
    rows = [[WAY_LABELS["at_once"], *(f"{loss:.3f}%" for loss in at_once)]]
    for way in ("smart", "v2g"):
        row = [WAY_LABELS[way]]
        for loss, loss_at_once in zip(percent_lost(way), at_once, strict=True):
            row.append(number(loss - loss_at_once, 3, sign=True) + "%")
        rows.append(row)
    title = (
        f"Battery capacity lost in {AGEING_STAYS} stays: at once, and more (+) or less (-) "
        "than that"
    )
    return Table(title, ["", "Calendar", "Cycle", "Both"], rows)


def _sensitivities(figures: Figures) -> list[Block]:
    """Return the table of gains and years to pay back under other settings, and how to read it."""
    headers = ["", "V2G adds", "95% interval", "Smart charging", "Years to pay back"]
    rows = [
        [
            case["name"],
            number(case["v2g"]["eur_per_year"]),
            span(case["v2g"]["interval"]) if case["chosen"] else "no menu pays",
            number(case["smart_charging"]["eur_per_year"]),
            years(case["payback"]["years_needed"]),
        ]
        for case in figures["sensitivities"]
    ]
    return [
        Table("Euros a year for the fleet", headers, rows),
        "Each row changes one thing. Its contracts are chosen anew, but from a shorter list than "
        "those of the first row. A difference well within the intervals may come from that "
        "choice alone.",
    ]


def _assumptions(figures: Figures) -> list[Block]:
    """Return what the user set, and a list of each default with the flags that would change it."""
    items = []
    for assumption in figures["assumptions"]:
        item = one_line(assumption["text"])
        if assumption["flags"]:
            item += f" ({', '.join(assumption['flags'])})"
        items.append(item)
    if not figures["given"]:
        return [items]
    given = ", ".join(f"{name} {value}" for name, value in figures["given"].items())
    return [one_line(f"You set {given}. Defaults filled in the rest:"), items]
