"""The two verdicts: whether V2G adds anything, and whether that pays for its hardware."""

from v2g_studies._assess.gains import Figures
from v2g_studies._assess.question import Costs

PAYS_BACK = "pays back"
DOES_NOT_PAY_BACK = "does not pay back"
TOO_CLOSE = "too close to call"


def verdict(v2g_gain: Figures) -> str:
    """Return whether V2G adds anything before its hardware, from the 95% interval of its gain."""
    low_eur, high_eur = v2g_gain["interval"]
    if low_eur > 0:
        return "pays"
    if high_eur <= 0:
        return "does not pay"
    return TOO_CLOSE


def payback(v2g_gain: Figures, costs: Costs, charger_count: int) -> Figures:
    """Return whether and when a bidirectional charger earns back its extra cost.

    `eur_per_charger` and its `interval` are the most that it may cost extra to do so in `years`.
    `years_needed` is the time that it takes at `charger_cost`, or None if it never does.
    """

    def earned_eur(fleet_eur_per_year: float) -> float:
        return max(0.0, fleet_eur_per_year * (costs.payback_years / charger_count))

    def years_needed(fleet_eur_per_year: float) -> float | None:
        if fleet_eur_per_year <= 0:
            return None
        return costs.charger_cost * charger_count / fleet_eur_per_year

    low_eur, high_eur = v2g_gain["interval"]
    if low_eur > 0 and earned_eur(low_eur) >= costs.charger_cost:
        payback_verdict = PAYS_BACK
    elif high_eur <= 0 or earned_eur(high_eur) < costs.charger_cost:
        payback_verdict = DOES_NOT_PAY_BACK
    else:
        payback_verdict = TOO_CLOSE
    return {
        "verdict": payback_verdict,
        "charger_cost": costs.charger_cost,
        "years": costs.payback_years,
        "years_needed": years_needed(v2g_gain["eur_per_year"]),
        "years_needed_interval": [years_needed(high_eur), years_needed(low_eur)],
        "eur_per_charger": earned_eur(v2g_gain["eur_per_year"]),
        "interval": [earned_eur(low_eur), earned_eur(high_eur)],
    }
