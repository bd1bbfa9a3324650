"""What one way of charging gains over another in a year, and the parts of V2G's gain."""

from typing import Any, NamedTuple

import pandas as pd

from v2g_gym import Result, _bill, paired_gain
from v2g_studies._assess.accounts import LOSSES
from v2g_studies._candidates import DAYS_A_YEAR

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


def yearly_gain(gain_by_day: "pd.Series[float]") -> Figures:
    """Return a gain in euros a year, with its 95% interval. It is given in euros for each day."""
    # Rounding keeps the last digits of two equal profits from passing for a gain.
    gain_by_day = gain_by_day.round(9)
    gain, interval = paired_gain(_as_result(gain_by_day), _as_result(0 * gain_by_day))
    assert interval is not None  # An assessment has several weeks, which is enough for one.
    year_factor = DAYS_A_YEAR / len(gain_by_day)
    return {"eur_per_year": gain * year_factor, "interval": [end * year_factor for end in interval]}


def v2g_parts(with_v2g: pd.DataFrame, smart: pd.DataFrame) -> Figures:
    """Return what V2G adds to smart charging, as yearly gains that add up to it, by part.

    The two tables are the `daily_accounts` of those ways of charging.
    """
    added = with_v2g - smart
    euros = {part: added[term.name] for term, part in _parts_by_term().items()}
    # Trading is what the energy would earn if none were lost.
    energy_terms = [term.name for term in _bill.terms_of_kind(_bill.Kind.ENERGY)]
    euros[_LOSSES] = added[LOSSES]
    euros[_TRADING] = added[energy_terms].sum(axis=1) - added[LOSSES]

    gains = {}
    for part in waterfall_parts():
        gain = yearly_gain(euros[part])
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


def _as_result(euros_by_day: "pd.Series[float]") -> Result:
    """Return a result whose profit is these euros, so that they can get an interval."""
    return Result(euros_by_day.to_frame("profit"), pd.DataFrame(), {}, (), 0.0)
