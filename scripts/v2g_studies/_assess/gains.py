"""What one way of charging gains over another in a year, and the parts of V2G's gain."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from v2g_gym import Result, _bill, paired_gain
from v2g_studies._assess.runs import Finding

Figures = dict[str, Any]
"""The JSON of an assessment, or one of the objects inside it."""

_NEGLIGIBLE_EUR = 1e-6


class Part(NamedTuple):
    """A part of what V2G adds. Each is one bar of the waterfall."""

    key: str
    """Its key in the JSON's `v2g_parts`."""
    label: str
    is_always_shown: bool = False
    """Whether it is shown even when it is zero."""


# These two parts add up to all the terms of the bill that pay for energy.
_TRADING = Part("trading", "V2G's trading", is_always_shown=True)
_LOSSES = Part("losses", "Its round-trip losses", is_always_shown=True)

# Each other term is a part. These have wording of their own, and the rest go by the term's.
_WORDED_PARTS = {
    _bill.PAYOFF: Part("payoffs", "Its payoffs to drivers", is_always_shown=True),
    _bill.FEES: Part("fees", "Its import fees", is_always_shown=True),
    _bill.SHORTFALL: Part("shortfalls", "Its shortfalls", is_always_shown=True),
    _bill.PEAK: Part("peaks", "Its peak charges"),
    _bill.RETAIL: Part("retail", "Its change in sales"),
}


def yearly_gain(result: Result, baseline: Result, year_factor: float) -> Figures:
    """Return the profit of `result` over `baseline` in euros a year, with its 95% interval.

    `year_factor` scales a total over the days that were run to a year.
    """
    gain, interval = paired_gain(result, baseline)
    assert interval is not None  # An assessment has at least four weeks, which is enough for one.
    return {"eur_per_year": gain * year_factor, "interval": [end * year_factor for end in interval]}


def v2g_parts(finding: Finding, year_factor: float) -> Figures:
    """Return what V2G adds to smart charging, as yearly gains that add up to it, by part."""
    with_v2g = _euros_by_part(finding.v2g)
    without_v2g = _euros_by_part(finding.smart)
    gains = {}
    for part in waterfall_parts():
        gain = yearly_gain(
            _with_profit(finding.v2g, with_v2g[part]),
            _with_profit(finding.smart, without_v2g[part]),
            year_factor,
        )
        if part.is_always_shown or abs(gain["eur_per_year"]) > _NEGLIGIBLE_EUR:
            gains[part.key] = gain
    return gains


def waterfall_parts() -> list[Part]:
    """Return every part that V2G's gain can have, in the order of the waterfall."""
    leading = [_TRADING, _WORDED_PARTS[_bill.PAYOFF], _LOSSES]
    return list(dict.fromkeys([*leading, *_parts_by_term().values()]))


def _parts_by_term() -> dict[_bill.Term, Part]:
    """Return the part that stands for each term of the bill, apart from the terms for energy."""
    parts = dict(_WORDED_PARTS)
    for term in _bill.TERMS:
        if term.kind is not _bill.Kind.ENERGY and term not in parts:
            parts[term] = Part(term.name, f"Its {term.label.lower()}")
    return parts


def _euros_by_part(result: Result) -> "dict[Part, pd.Series[float]]":
    """Return each part's euros in each step. In every step the parts add up to the profit."""
    ledger = result.ledger
    # A term that is off has no column in the ledger, and counts as zero.
    terms = ledger.reindex(columns=[term.name for term in _bill.TERMS], fill_value=0.0)
    euros = {part: terms[term.name] for term, part in _parts_by_term().items()}

    # To put back each kWh that a car sold, more than a kWh must be bought. The excess is lost, and
    # is valued at the price at which the car sold. Trading is what energy would earn without that.
    round_trip = _bill.round_trip(_bill.rates_in(result.run["settings"]))
    lost_kwh = ledger["discharged_kwh"] * (1 / round_trip - 1)
    energy_terms = [term.name for term in _bill.terms_of_kind(_bill.Kind.ENERGY)]
    euros[_LOSSES] = -lost_kwh * ledger["imbalance_price"]
    euros[_TRADING] = terms[energy_terms].sum(axis=1) - euros[_LOSSES]
    return euros


def _with_profit(result: Result, euros: "pd.Series[float]") -> Result:
    """Return the result with `euros` as its profit by step, so that they can get an interval."""
    return replace(result, ledger=euros.to_frame("profit"))
