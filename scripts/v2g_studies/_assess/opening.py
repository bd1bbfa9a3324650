"""The layout of an assessment's first screen, which is the same in the terminal and on the page."""

from typing import NamedTuple

from v2g_studies._assess.decision import decision_length
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.runs import WAYS
from v2g_studies._assess.wording import WAY_LABELS, one_line, years
from v2g_studies._text import Table, number


class Opening(NamedTuple):
    """The parts of the first screen, in their order."""

    decision: list[str]
    tables: list[Table]
    reasons: list[str]
    """The rest of the summary."""
    cautions: list[str]

    def blocks(self) -> list[str | Table]:
        """Return the paragraphs and tables for a terminal or a notebook."""
        rest = [*self.reasons, *(f"Beware: {line}" for line in self.cautions)]
        if not self.tables:
            return ["\n".join([*self.decision, *rest])]
        return ["\n".join(self.decision), *self.tables, "\n".join(rest)]


def opening(figures: Figures) -> Opening:
    """Return the first screen of an assessment's JSON."""
    summary = list(map(one_line, figures["summary"]))
    tables = []
    if figures.get("day_ahead"):
        tables.append(_both_kinds_of_prices(figures))
    if figures.get("meter"):
        tables.append(_bill_three_ways(figures))
    length = decision_length(figures)
    cautions = list(map(one_line, figures["cautions"]))
    return Opening(summary[:length], tables, summary[length:], cautions)


def _both_kinds_of_prices(figures: Figures) -> Table:
    """Return the gains on day-ahead prices beside those on imbalance prices."""
    cases = [figures["day_ahead"], figures]
    rows = [
        [label, *(number(case[key]["eur_per_year"]) for case in cases)]
        for key, label in (("smart_charging", "Smart charging saves, €"), ("v2g", "V2G adds, €"))
    ]
    rows.append(["Years to pay back", *(years(case["payback"]["years_needed"]) for case in cases)])
    headers = ["", "Any site (day-ahead)", "Trading firm (imbalance)"]
    return Table("Gains in a year, on two kinds of prices", headers, rows)


def _bill_three_ways(figures: Figures) -> Table:
    """Return the site's yearly bill under each way of charging, and the solar that it uses."""
    meter = figures["meter"]
    rows = [["Electricity bill, €", *(number(meter["bill_eur_per_year"][way]) for way in WAYS)]]
    if figures["chosen"]:
        rows.append(["Paid to drivers, €", "0", "0", number(figures["drivers"]["eur_per_year"])])
    unserved_kwh = [meter["unserved_kwh_per_year"][way] for way in WAYS]
    if max(unserved_kwh) >= 1:  # A bill is lower where the grid limit keeps energy from the cars.
        rows.append(["Not delivered, kWh", *map(number, unserved_kwh)])
    solar_shares = [meter["solar_used_share"][way] for way in WAYS]
    if None not in solar_shares:
        rows.append(["Solar used on site", *(f"{share:.0%}" for share in solar_shares)])
    title = "The site in a year" + (", on imbalance prices" if figures["day_ahead"] else "")
    return Table(title, ["", *(WAY_LABELS[way] for way in WAYS)], rows)
