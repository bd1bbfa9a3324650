"""Following the reader's messages to the letter ends in the right result or in a plain question.

A message gives either advice that is ready to type, or a question with a placeholder in capitals.
The user modelled here types whatever is ready, and never answers a question.
"""

import ast
import re
from pathlib import Path

import pytest

from v2g_gym import DataError, check_file

EXPORTS = Path(__file__).parent / "exports"
PLACEHOLDERS = {"NAME", "UNIT", "ZONE", "OURS"}
QUESTION = "a question"
MOST_ROUNDS = 5
BERLIN = "Europe/Berlin"
NEW_YORK = "America/New_York"
CHICAGO = "America/Chicago"
LOS_ANGELES = "America/Los_Angeles"

# Each file has its site's zone, its first moment in UTC, and its right results. For sessions a
# result is the count, the kWh and the median stay in hours. For prices it is the hours and the
# means. A file of several areas has a right result for each.
SAMPLES = {
    "aemo_prices.csv": ("Australia/Sydney", "2024-03-13 14:00", [(3, 100)]),
    "bad_offset_prices.csv": (BERLIN, "2024-02-13 23:00", [(12, 60.83)]),
    "bar_in_time_sessions.csv": (BERLIN, "2024-04-15 15:00", [(5, 105, 14)]),
    "belib_sessions.csv": ("Europe/Paris", "2017-04-03 06:15", [(5, 51, 2)]),
    "cable_times_sessions.csv": (BERLIN, "2024-04-15 17:00", [(5, 105, 14)]),
    "cary_sessions.csv": (NEW_YORK, "2023-03-13 12:10", [(6, 40, 1)]),
    "desl_prices.csv": ("Europe/Zurich", "2024-05-12 22:00", [(48, 87.5)]),
    "desl_sessions.xlsx": ("Europe/Zurich", "2024-05-13 06:00", [(6, 113, 4)]),
    "elia_imbalance_prices.csv": (BERLIN, "2023-03-13 23:00", [(3, 155, 155)]),
    "energinet_areas_prices.csv": (BERLIN, "2024-02-13 23:00", [(6, 70), (6, 90)]),
    "energinet_balance_prices.csv": (BERLIN, "2024-02-13 23:00", [(6, 85, 85)]),
    "energinet_dkk_prices.csv": (BERLIN, "2024-02-13 23:00", [(6, 525)]),
    "entsoe_imbalance_prices.csv": (BERLIN, "2022-03-13 23:00", [(4, 74, 64)]),
    "ercot_months_prices.xlsx": (CHICAGO, "2023-01-31 06:00", [(48, 42.75)]),
    "ercot_points_prices.xlsx": (CHICAGO, "2023-03-14 05:00", [(6, 33.75), (6, 23.75)]),
    "evcc_sessions.csv": (BERLIN, "2024-04-15 15:00", [(5, 105, 14)]),
    "header_zone_prices.csv": (LOS_ANGELES, "2023-02-14 07:00", [(3, 40)]),
    "headerless_prices.csv": ("Europe/London", "2023-06-13 00:00", [QUESTION]),
    "hour_ending_prices.csv.gz": ("America/Edmonton", "2024-03-09 07:00", [(5760, 31.5)]),
    "long_gap_prices.csv": (BERLIN, "2024-02-12 00:00", [(120, 52.5)]),
    "nordpool_hours_prices.csv": (BERLIN, "2019-02-13 23:00", [(24, 41.5), (24, 46.5), (24, 51.5)]),
    "nordpool_nested_prices.json": (BERLIN, "2023-02-13 23:00", [(24, 92), (24, 102)]),
    "nyiso_one_zone_prices.csv": (NEW_YORK, "2024-03-14 04:00", [(6, 25)]),
    "nyiso_zones_prices.csv": (NEW_YORK, "2024-03-14 04:00", [(6, 25), (6, 35), (6, 45)]),
    "oasis_prices.csv": (LOS_ANGELES, "2024-02-14 08:00", [(6, 43)]),
    "ocpi_cdr_session.json": (BERLIN, "2024-03-14 08:00", [(1, 18.5, 4.5)]),
    "omie_prices.txt": ("Europe/Madrid", "2023-03-13 23:00", [(24, 101.5), (24, 103.5)]),
    "perth_swapped_sessions.csv": ("Europe/London", "2018-02-01 11:00", [(10, 100, 2)]),
    "settlement_end_prices.csv": ("Australia/Brisbane", "2023-05-16 04:00", [(3, 160)]),
    "short_year_sessions.csv": (BERLIN, "2024-04-15 15:00", [(5, 105, 14)]),
    "standard_time_prices.csv": ("America/Toronto", "2024-03-09 05:00", [(72, 56.5)]),
    "title_date_prices.csv": (BERLIN, "2024-03-18 23:00", [(24, 72.5)]),
    "title_zone_prices.csv": (BERLIN, "2024-07-09 00:00", [(6, 75)]),
    "units_row_prices.csv": (BERLIN, "2023-02-13 23:00", [(6, 100)]),
    "watt_hours_sessions.csv": (BERLIN, "2024-04-15 15:00", [(5, 105, 14)]),
    "zone_column_prices.csv": (BERLIN, "2024-07-09 22:00", [(4, 110, 100)]),
    "zones_prices.csv": (BERLIN, "2019-02-13 23:00", [(48, 73.5)]),
    "zones_sessions.csv": ("Europe/Helsinki", "2019-02-14 06:00", [(6, 70, 4.5)]),
}


def ready_advice(message):
    """The options that a message spells out in full."""
    options = {}
    for name, text in re.findall(r"\b(columns|units|where)=(\{.*?\}) \(--", message):
        mapping = ast.literal_eval(text)
        if not PLACEHOLDERS & {*mapping, *mapping.values()}:
            options.setdefault(name, mapping)
    zone = re.search(r"timezone(?:=|': )'([^']+)'", message)
    if zone and zone[1] not in PLACEHOLDERS:
        options["timezone"] = zone[1]
    if "fill_long_gaps=True" in message:
        options["fill_long_gaps"] = True
    return options


def follow(path, **given):
    """Read a file, adding what each error or doubt advises. Return a reading or a question."""
    source = {"path": path}
    for _ in range(MOST_ROUNDS):
        try:
            outcome = check_file(source, **given)
            advice = ready_advice(" ".join(outcome.doubts))
        except DataError as error:
            outcome = str(error)
            advice = ready_advice(outcome)
        if not advice:
            return outcome
        for name, value in advice.items():
            source[name] = source.get(name, {}) | value if isinstance(value, dict) else value
    pytest.fail(f"The advice goes round in a loop: {outcome}")


def figures(reading):
    if reading.kind == "sessions":
        return reading.sessions, round(reading.energy_kwh, 2), reading.median_stay_hours
    return reading.hours, *(round(mean, 2) for mean in reading.mean_eur_mwh.values())


def assert_right(reading, start, results):
    assert not isinstance(reading, str), reading
    assert f"{reading.period[0]:%F %R}" == start
    assert figures(reading) in results


def assert_question(message):
    assert re.search(r"\?|\b(NAME|UNIT|ZONE|RATE)\b|--day-first or --month-first", message), message


def test_every_sample_file_is_covered():
    assert {path.name for path in EXPORTS.iterdir()} == set(SAMPLES)


@pytest.mark.parametrize("name", SAMPLES)
def test_with_no_option_the_messages_lead_to_the_right_result_or_a_question(name):
    _, start, results = SAMPLES[name]
    outcome = follow(EXPORTS / name)
    if isinstance(outcome, str):
        assert_question(outcome)
    else:
        assert_right(outcome, start, results)


@pytest.mark.parametrize("name", SAMPLES)
def test_with_the_zone_and_the_rate_the_messages_lead_to_the_right_result(name):
    zone, start, results = SAMPLES[name]
    outcome = follow(EXPORTS / name, timezone=zone, exchange_rate=1)
    if results == [QUESTION]:
        assert_question(outcome)
    else:
        assert_right(outcome, start, results)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,Stunde des Tages,Wert", "{n},{n}{n}.5"),
        ("time,Nuclear,Renewable", "3000.5,{n}0000.5"),
        ("time,Kaupankäyntijakso,Year,Load (MW)", "{n},2024,700{n}"),
        ("time,Congestion price ($/MWh),Loss price ($/MWh)", "1{n}.5,{n}.5"),
        ("time,Intraday price (EUR/MWh)", "4{n}.5"),
        ("time,Balancing price up (EUR/MWh),Balancing price down (EUR/MWh)", "9{n}.5,1{n}.5"),
        ("time,Value", "4{n}.5"),
    ],
)
def test_a_column_that_may_not_be_the_price_is_left_for_the_user_to_name(write, header, row):
    rows = [f"2024-01-15 0{n}:00Z,{row.format(n=n)}" for n in range(1, 7)]
    outcome = follow(write(header, *rows), exchange_rate=1)
    assert isinstance(outcome, str)
    assert_question(outcome)


def test_advice_picks_the_whole_day_ahead_price_out_of_a_long_table(write):
    rows = [
        f"2024-01-15 0{hour}:00Z,{hour + 1},{kind},{value + hour}.5"
        for kind, value in [("Congestion", 1), ("Energy", 30), ("Spot price", 40)]
        for hour in range(3)
    ]
    assert figures(follow(write("time,Slot,Item,Value", *rows))) == (3, 41.5)
