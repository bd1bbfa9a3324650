"""The benchmark's tables and report for a site behind a meter. The figures are worked by hand."""

import numpy as np
import pytest

import v2g_studies
from meters import metered_site
from support import car
from v2g_gym import Tariff

AGENTS = ["asap", "oracle"]


@pytest.fixture(scope="module")
def settings():
    """The building takes 5 kW, and the panels give 20 kW from noon to one.

    On the last day of January and the first of February, a car wants 10 kWh from eight to six.
    """
    solar_kw = np.where(np.arange(96) // 4 == 12, 20, 0)
    cars = [car(8, 18, 10), car(32, 42, 10)]
    data = metered_site(cars, 5, solar_kw, start="2024-01-31", days=2)
    lossless = {"charge_efficiency": 1, "contract_hours": 0}
    return {"dataset": data, "tariff": Tariff(0.3, 0.1), "workers": 1, **lossless}


@pytest.fixture(scope="module")
def table(settings):
    return v2g_studies.benchmark(AGENTS, peak_price=30, **settings)


def test_each_agent_has_its_peaks_and_its_share_of_solar_used_on_site(table):
    found = table.as_dict()
    rows = found["agents"] | {"no cars": found["without_cars"]}
    expected = {"asap": (15, 0.25), "oracle": (5, 0.75), "no cars": (5, 0.25)}
    for name, (peak_kw, solar_used_share) in expected.items():
        by_month = {"2024-01": peak_kw, "2024-02": peak_kw}
        assert rows[name]["peak_kw_by_month"] == pytest.approx(by_month, abs=1e-3)
        assert rows[name]["solar_used_share"] == pytest.approx(solar_used_share, abs=1e-3)
    meter_table = str(table).partition("At the meter")[2].partition("Operation")[0]
    assert "asap 15 15 25%" in " ".join(meter_table.split())


def test_the_table_says_how_few_months_a_gain_from_peaks_rests_on(table):
    # The peaks save 30 · 10 · (1/31 + 1/29) euros, and the solar energy 20 · 0.20.
    text = " ".join(str(table).split())
    assert "Peaks contribute 20 euros to the oracle's gain over asap, which is 24 euros" in text
    assert "rests on only 2 months" in text


def test_it_says_nothing_of_months_where_peaks_are_little_of_the_gain(settings):
    assert "Peaks contribute" not in str(v2g_studies.benchmark(AGENTS, peak_price=1, **settings))


def test_the_report_shows_the_week_at_the_meter(table, tmp_path):
    table.save_report(tmp_path / "report.html", agent="oracle")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "used 75% of its solar energy. Without the cars it would have used 25%" in page
    assert "The peak of 2024-01 is 5 kW. The peak of 2024-02 is 5 kW." in page
    assert "Bought day-ahead" not in page
