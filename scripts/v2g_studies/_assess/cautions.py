"""Signs that an assessment's answer may well be wrong. They are printed right beside it."""

from v2g_gym import Result
from v2g_gym._data.derived import provenance_of, site_count, stay_hours
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.period import Period, most_cars_at_once
from v2g_studies._assess.question import Question, cars_compete, has_value
from v2g_studies._assess.wording import flag_of, kilowatts
from v2g_studies._cuts import cut_by_defaults
from v2g_studies._meter import few_months_cautions

_SHORTEST_TELLING_STAY_HOURS = 0.5  # The mean power of a shorter stay says little.
_NOTABLE_SHARE_OF_POWER = 0.8
_NOTABLE_GROWTH = 1.4
_NOTABLE_RISE_OF_PEAK = 1.1
_RECENT_DAYS = 28


def cautions(question: Question, figures: Figures, results: dict[str, Result]) -> list[str]:
    """Return a warning for each sign that the data or the settings do not describe the site.

    `results` has the result of each way of charging, for all the sites together.
    """
    return [
        *(note for note in question.dataset.notes if "(--timezone)" in note),
        *_rising_peak(question, figures["peak_kw"]),
        *_sites_behind_one_meter(question),
        *_default_power_too_high(question),
        *_peaks_of_few_months(results),
        *_flags_without_effect(question),
        *cut_by_defaults(results["at_once"]),
        *_cars_turned_away(results["at_once"]),
        *_unsteady_use(question.test),
        *_shared_driver_names(results["v2g"], figures["drivers"]["named"]),
        *_look_ahead(results["v2g"]),
    ]


def _rising_peak(question: Question, peak_kw: dict[str, float]) -> list[str]:
    """Warn if planning raises the peak, and the user has neither limited it nor priced it."""
    highest_kw = max(peak_kw.values())
    if cars_compete(question.settings) or highest_kw <= _NOTABLE_RISE_OF_PEAK * peak_kw["at_once"]:
        return []
    return [
        f"The peak rises to {kilowatts(highest_kw)}, and no cost is counted for that. If your "
        "connection carries less, or you pay for the peak, set --grid-limit-kw or --peak-price."
    ]


def _peaks_of_few_months(results: dict[str, Result]) -> list[str]:
    """Warn if lower peaks are much of the gain, because those are paid only once a month."""
    return few_months_cautions([results["v2g"]], [results["at_once"]], "the test days' whole gain")


def _sites_behind_one_meter(question: Question) -> list[str]:
    """Warn if a building or solar panels are given, though the sessions are at several sites."""
    count = site_count(question.dataset)
    if count == 1 or question.dataset.meters is None:
        return []
    return [
        f"The cars of all {count:,} sites are taken to share one meter with the building and the "
        "solar panels. Pick the site that has those with --where."
    ]


def _default_power_too_high(question: Question) -> list[str]:
    """Warn if every car gets the default power, though hardly any session came near it."""
    if "max_charge_kw" in question.given or has_value(question.dataset, "max_charge_kw").any():
        return []
    hours = stay_hours(question.dataset)
    mean_kw = question.dataset.sessions["energy_kwh"] / hours
    high_kw = mean_kw[hours >= _SHORTEST_TELLING_STAY_HOURS].quantile(0.99)
    default_kw = question.settings.max_charge_kw
    if high_kw < _NOTABLE_SHARE_OF_POWER * default_kw:
        return [
            f"Cars are assumed to charge at {default_kw:g} kW, but 99 in 100 sessions averaged "
            f"no more than {high_kw:.1f} kW. Slower chargers earn less: set --max-charge-kw."
        ]
    return []


def _flags_without_effect(question: Question) -> list[str]:
    """Warn of each default for the cars that the user set, but that every session overrides."""
    lines = []
    names = ["capacity_kwh", "max_discharge_kw"]
    if provenance_of(question.dataset).power_column is None:  # The flag caps such a column.
        names.append("max_charge_kw")
    for name in names:
        if name in question.given and has_value(question.dataset, name).all():
            lines.append(f"{flag_of(name)} has no effect, since every session has its own.")
    return lines


def _cars_turned_away(result: Result) -> list[str]:
    """Warn if there were too few chargers for the cars."""
    turned_away = int(result.ledger["turned_away"].sum())
    if not turned_away:
        return []
    return [f"{turned_away:,} car(s) find no free charger, and are left out (--chargers)."]


def _unsteady_use(test: Period) -> list[str]:
    """Warn if the last four weeks were much busier or quieter than the test days as a whole."""
    overall_a_day = test.arrivals.mean()
    recent_a_day = test.last_days(_RECENT_DAYS).arrivals.mean()
    lower, higher = sorted([overall_a_day, recent_a_day])
    # At one session a day or fewer, such a difference is mostly chance.
    if higher > 1 and higher > _NOTABLE_GROWTH * lower:
        return [
            f"Use is not steady: the figures are for the test days' {overall_a_day:.1f} sessions "
            f"a day, and the last four weeks had {recent_a_day:.1f}."
        ]
    return []


def _shared_driver_names(result: Result, driver_count: int) -> list[str]:
    """Warn if over two cars for each driver's name are connected at once, as with shared cards."""
    if not driver_count:
        return []
    cars = most_cars_at_once(result.sessions.dropna(subset="driver_id"))
    if cars <= 2 * driver_count:
        return []
    return [
        f"Up to {cars} cars at once share {driver_count} driver name(s), so the figures for "
        "a driver are not those of one person."
    ]


def _look_ahead(result: Result) -> list[str]:
    """Warn if the user chose a forecaster or a bidder that sees the future."""
    if not result.look_ahead:
        return []
    components = " and ".join(result.look_ahead)
    return [f"The {components} saw the future, so no real plant could earn this."]
