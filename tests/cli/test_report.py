import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest

from v2g_studies._report.charts import date_ticks

NAME = "<img src=x onerror=alert(1)>" + "long" * 20 + ".npz"

# Shows the report in a frame of each width, and writes down what the browser made of it.
PROBE = """<body><script>
const seen = {};
function measure(frame) {
  const page = frame.contentDocument;
  page.querySelectorAll("details").forEach(each => each.open = true);
  const labels = [...page.querySelectorAll("b, td, li, text")].filter(
    each => each.getClientRects().length);
  const sizes = labels.map(
    label => parseFloat(getComputedStyle(label).fontSize) * (label.getScreenCTM?.().a ?? 1));
  seen[frame.width] = {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    smallest: Math.min(...sizes),
    pictures: labels.filter(label => label.textContent.includes("Lines are 95%")).length,
    text: page.body.innerText,
  };
  document.title = encodeURIComponent(JSON.stringify(seen));
}
</script>
<iframe width="360" src="report.html" onload="measure(this)"></iframe>
<iframe width="1280" src="report.html" onload="measure(this)"></iframe>"""


@pytest.fixture
def report(command, tmp_path, samples):
    shutil.copy(samples / "policy-v1.npz", tmp_path / NAME)
    flags = "--days 21 --report report.html --report-week 2021-01-04 --report-agent mpc --agents"
    done = command("benchmark", flags, Path(f"mpc,oracle,{NAME}"))
    assert str(tmp_path / "report.html") in done.err
    return tmp_path / "report.html"


def test_the_page_has_no_script_refers_to_nothing_and_records_the_run(report):
    tags, links, page = set(), [], report.read_text(encoding="utf-8")

    class Parser(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(value for name, value in attributes if name in ("src", "href"))

    Parser().feed(page)
    assert not tags & {"script", "img", "iframe"}
    assert links == ["data:,"]
    assert not re.search(r"url\(|@import", page)
    for fact in (
        "Look-ahead.",
        "mpc, 2021-01-04 to 2021-01-10",
        "wait-and-see",
        "<dt>seeds",
        "<dt>version",
    ):
        assert fact in page
    assert re.search("[0-9a-f]{64}", page)


@pytest.mark.parametrize(
    ("days", "labels"),
    [
        (3, ["Fri", "Sat", "Sun"]),
        (21, ["4 Jan", "11 Jan", "18 Jan"]),
        (365, ["Jan", "Mar", "May", "Jul", "Sep", "Nov"]),
        (1000, ["2021", "2022", "2023"]),
    ],
)
def test_dates_are_marked_where_a_day_a_week_a_month_or_a_year_begins(days, labels):
    times = pd.date_range("2021-01-01", periods=24 * days, freq="h", tz="Europe/Amsterdam")
    assert [label for _, label in date_ticks(times)] == labels


def test_in_a_browser_it_fits_a_phone_and_a_laptop_and_names_stay_text(report, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--dump-dom"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--allow-file-access-from-files"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    probe = [browser, *flags, (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(probe, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(unquote(re.search("<title>(.*?)</title>", dom)[1]))
    assert set(seen) == {"360", "1280"}
    for page in seen.values():
        assert (page["overflow"], page["requests"]) == (0, 0)
        assert page["smallest"] >= 10
        assert page["pictures"] == 1
        assert NAME in page["text"]
