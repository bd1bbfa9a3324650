"""Signs that an assessment's answer may well be wrong. They are printed right beside it."""

from v2g_gym import DATASETS, Dataset, Result
from v2g_studies._assess.gains import Figures
from v2g_studies._assess.period import Period, most_cars_at_once
from v2g_studies._assess.question import Question, has_value
from v2g_studies._assess.runs import Finding
from v2g_studies._assess.wording import flag_of
from v2g_studies._cuts import cut_by_defaults

_SHORTEST_TELLING_STAY_HOURS = 0.5  # The mean power of a shorter stay says little.
_NOTABLE_SHARE_OF_POWER = 0.8
_NOTABLE_GROWTH = 1.4
_RECENT_DAYS = 28


def cautions(question: Question, figures: Figures, as_asked: Finding) -> list[str]:
    """Return a warning for each sign that the data or the settings do not describe the site."""
    return [
        *_doubtful_data(question.dataset),
        *_default_power_too_high(question),
        *_flags_without_effect(question),
        *cut_by_defaults(as_asked.at_once),
        *_cars_turned_away(as_asked.at_once),
        *_unsteady_use(question.test),
        *_shared_driver_names(as_asked.v2g, figures["drivers"]["named"]),
        *_look_ahead(as_asked.v2g),
    ]


def _doubtful_data(dataset: Dataset) -> list[str]:
    """Repeat the data's notes that doubt its time zone, and warn if the data is generated."""
    lines = [note for note in dataset.notes if "(--timezone)" in note]
    is_generated = DATASETS.get(dataset.name) == ()  # It is built in, and has no files to fetch.
    if is_generated:
        lines.append(f"The sessions and prices of {dataset.name} are generated, not real.")
    return lines


def _default_power_too_high(question: Question) -> list[str]:
    """Warn if every car gets the default power, though hardly any session came near it."""
    if "max_charge_kw" in question.given or has_value(question.dataset, "max_charge_kw").any():
        return []
    sessions = question.dataset.sessions
    stay_hours = (sessions["departure"] - sessions["arrival"]).dt.total_seconds() / 3_600
    mean_kw = sessions["energy_kwh"] / stay_hours
    high_kw = mean_kw[stay_hours >= _SHORTEST_TELLING_STAY_HOURS].quantile(0.99)
    default_kw = question.settings.max_charge_kw
    if high_kw < _NOTABLE_SHARE_OF_POWER * default_kw:
        return [
            f"Every car is given {default_kw:g} kW, but 99 in 100 sessions averaged "
            f"no more than {high_kw:.1f} kW. Slower chargers earn less: set --max-charge-kw."
        ]
    return []


def _flags_without_effect(question: Question) -> list[str]:
    """Warn of each default for the cars that the user set, but that every session overrides."""
    lines = []
    for name in ("capacity_kwh", "max_charge_kw", "max_discharge_kw"):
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
