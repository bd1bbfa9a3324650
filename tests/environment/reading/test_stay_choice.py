"""The stay is the time that the car was plugged in, whatever shorter spans a file also has."""

import numpy as np
import pandas as pd
import pytest

from v2g_gym import DataWarning, check_file, read_sessions

STAY_HOURS = np.array([14, 13, 16, 12, 20, 9])
CHARGING_HOURS = np.array([3, 2, 4, 1, 5, 6])
PLUG_IN = pd.date_range("2024-04-15 17:00", periods=6, freq="D")
UNPLUG = PLUG_IN + pd.to_timedelta(STAY_HOURS, unit="h")
CHARGED = PLUG_IN + pd.to_timedelta(CHARGING_HOURS, unit="h")
LATE_START = UNPLUG - pd.to_timedelta(CHARGING_HOURS, unit="h")
BILLED = UNPLUG + pd.to_timedelta(CHARGING_HOURS, unit="h")
NO_FLEXIBILITY = "charge for its whole stay"


def export(columns, energy_kwh=7 * CHARGING_HOURS):
    return pd.DataFrame(columns).astype(str).assign(kWh=energy_kwh)


LAYOUTS = {
    "four times": {
        "Charging start": LATE_START,
        "Charging end": CHARGED,
        "Connected": PLUG_IN,
        "Disconnected": UNPLUG,
    },
    "German": {"Ladebeginn": PLUG_IN, "Ladeende": CHARGED, "Ausgesteckt am": UNPLUG},
    "Dutch": {"Start": LATE_START, "Ingeplugd op": PLUG_IN, "Einde": UNPLUG},
    "two ends": {"Start": PLUG_IN, "Charge end": CHARGED, "Session end": UNPLUG},
    "a record closed later": {"Start": PLUG_IN, "Completed": BILLED, "Unplugged": UNPLUG},
    "a longer duration": {"Start": PLUG_IN, "End": CHARGED, "Total duration (h)": STAY_HOURS},
    "a shorter duration": {"Start": PLUG_IN, "End": UNPLUG, "Charging time (h)": CHARGING_HOURS},
    "two durations": {
        "Start": PLUG_IN,
        "Duration (h)": CHARGING_HOURS,
        "Connected time (min)": 60 * STAY_HOURS,
    },
    "charging and idle time": {
        "Start": PLUG_IN,
        "Charging time (h)": CHARGING_HOURS,
        "Idle time (h)": STAY_HOURS - CHARGING_HOURS,
    },
    "idle time after the end": {
        "Start": PLUG_IN,
        "End": CHARGED,
        "Idle (min)": 60 * (STAY_HOURS - CHARGING_HOURS),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_time_plugged_in_is_taken_and_that_is_said(layout):
    cars = read_sessions(export(LAYOUTS[layout]), "UTC")
    assert list(cars["arrival"]) == list(PLUG_IN.tz_localize("UTC"))
    assert list(cars["departure"]) == list(UNPLUG.tz_localize("UTC"))
    assert cars.attrs["readings"][0]["assumed"]


def test_idle_time_within_the_stay_is_not_added_again():
    columns = {"Start": PLUG_IN, "End": UNPLUG, "Idle time (h)": STAY_HOURS - CHARGING_HOURS}
    assert check_file(export(columns), timezone="UTC").median_stay_hours == 13.5


def test_the_same_times_in_two_zones_are_not_two_spans():
    ahead = pd.Timedelta(hours=2)
    columns = {"End local": UNPLUG + ahead, "End UTC": UNPLUG, "Start UTC": PLUG_IN}
    reading = check_file(export(columns), timezone="UTC")
    assert (reading.median_stay_hours, reading.notes()) == (13.5, [])


def test_a_blank_time_of_unplugging_falls_back_on_the_end_of_charging():
    frame = export({"Start": PLUG_IN, "End": CHARGED, "Unplugged": UNPLUG})
    frame.loc[0, "Unplugged"] = ""
    cars = read_sessions(frame, "UTC")
    assert list(cars["departure"].dt.tz_localize(None)) == [CHARGED[0], *UNPLUG[1:]]
    assert "where 'Unplugged' is blank (row 1)" in " ".join(cars.attrs["readings"][0]["notes"])


def test_a_column_that_the_user_names_is_used_and_a_longer_span_is_pointed_out():
    frame = export(LAYOUTS["two ends"])
    with pytest.warns(DataWarning, match="'Session end' is typically .* after the departure"):
        cars = read_sessions(frame, "UTC", {"departure": "Charge end"})
    assert cars["departure"][0] == CHARGED[0].tz_localize("UTC")


@pytest.mark.parametrize(
    ("name", "values", "advice"),
    [
        ("Irrotettu", UNPLUG, "--column departure=Irrotettu"),
        ("ConnectedTime", STAY_HOURS, "--column duration=ConnectedTime"),
    ],
)
def test_a_longer_span_that_is_not_understood_gets_a_warning(name, values, advice):
    with pytest.warns(DataWarning, match=advice):
        read_sessions(export({"Start": PLUG_IN, "End": CHARGED, name: values}), "UTC")


@pytest.mark.parametrize(
    "frame",
    [
        export({"Start": PLUG_IN, "End": CHARGED}),
        export({"Start": PLUG_IN, "End": UNPLUG}, energy_kwh=3.6 * STAY_HOURS),
        export({"Start": PLUG_IN, "Charging time (h)": STAY_HOURS}),
        export({"Start": PLUG_IN, "End": UNPLUG, "Charging time (h)": STAY_HOURS}),
        export({"Start": PLUG_IN, "End": UNPLUG, "max_charge_kw": 2}, energy_kwh=1.9 * STAY_HOURS),
    ],
)
def test_sessions_that_charge_for_their_whole_stay_get_a_warning(frame):
    with pytest.warns(DataWarning, match=NO_FLEXIBILITY):
        read_sessions(frame, "UTC")


@pytest.mark.parametrize("charger_kw", [7, 100])
def test_homes_and_depots_whose_cars_stand_idle_get_no_warning(charger_kw):
    frame = export({"Start": PLUG_IN, "End": UNPLUG}, energy_kwh=charger_kw * CHARGING_HOURS)
    assert check_file(frame.rename(columns={"kWh": "energy_kwh"}), timezone="UTC").doubts == []
