"""What an answer rests on, and whether that is enough to decide on."""

from v2g_gym._data.derived import provenance_of
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.period import Period
from v2g_studies._assess.question import Question
from v2g_studies._assess.runs import FEE_SETTING

_FEWEST_DAYS_OF_A_SEASON = 14
_SEASON_MONTHS = {
    "December to February": (12, 1, 2),
    "March to May": (3, 4, 5),
    "June to August": (6, 7, 8),
    "September to November": (9, 10, 11),
}
_NORTHERN_SEASONS = ("winter", "spring", "summer", "autumn")
_SOUTHERN_SEASONS = ("summer", "autumn", "winter", "spring")
# The names of the zones that have southern seasons start like this.
_SOUTHERN_ZONES = (
    "Africa/Johannesburg",
    "America/Argentina",
    "America/Asuncion",
    "America/Montevideo",
    "America/Santiago",
    "America/Sao_Paulo",
    "Australia/",
    "Pacific/Auckland",
)


def basis(question: Question) -> str:
    """Return whose prices the answer rests on: "own", "borrowed" or "generated"."""
    if question.uses_market_prices:
        return provenance_of(question.dataset).prices
    return "own" if "tariff" in question.given else "borrowed"


def illustration(question: Question) -> Figures | None:
    """Return why the answer is only an illustration, or None if it rests on the user's own facts.

    `because` is the greatest gap in the inputs, and `needs` is the one input that would close it.
    """
    sessions = provenance_of(question.dataset).sessions
    prices = basis(question)
    if sessions != "own":
        kind = "generated, not real" if sessions == "generated" else "another site's"
        because = f"the sessions are {kind}"
        needs = "an export of your own sessions (--sessions)"
    elif prices != "own":
        kind = "generated, not real" if prices == "generated" else "borrowed, not your own"
        because = f"the prices are {kind}"
        needs = "what you really pay: your tariff (--tariff), or a file of your prices (--prices)"
        if "tariff" in question.given:
            needs = "a file of your own market's prices (--prices)"
    elif is_fee_assumed(question):
        because = "no tax or grid fee is counted"
        needs = "the tax and grid fee that you pay on a kWh (--import-fee)"
    else:
        return None
    return {"because": because, "needs": needs}


def is_fee_assumed(question: Question) -> bool:
    """Return whether energy is free of tax and grid fees only because the user did not say."""
    has_fee = FEE_SETTING in question.given or getattr(question.settings, FEE_SETTING) > 0
    return not has_fee and not question.has_fees_in_tariff


def missing_seasons(test: Period, timezone: str) -> list[str]:
    """Return each season that has under two weeks of test days, as "spring (March to May)"."""
    seasons = _SOUTHERN_SEASONS if timezone.startswith(_SOUTHERN_ZONES) else _NORTHERN_SEASONS
    return [
        f"{season} ({months_in_words})"
        for season, (months_in_words, months) in zip(seasons, _SEASON_MONTHS.items(), strict=True)
        if test.dates.month.isin(months).sum() < _FEWEST_DAYS_OF_A_SEASON
    ]
