"""The benchmark's table, JSON and ledger have the terms of the site's bill."""

import re

import pandas as pd
import pytest

import v2g_studies
from v2g_gym._bill import TERMS, terms_that_are_on


@pytest.mark.parametrize("settings", [{}, {"import_fee": 0.1, "peak_price": 5.0}])
def test_the_terms_that_are_on_are_shown_and_add_up_to_the_profit(settings, tmp_path):
    table = v2g_studies.benchmark(["asap"], days=1, **settings)
    content = table.as_dict()
    terms = terms_that_are_on(content["settings"])
    assert len(terms) == 4 + len(settings)

    header = str(table).partition("Profit by part (euros)\n")[2].splitlines()[0]
    assert re.split(r"\s{2,}", header) == ["Agent", *(term.label for term in terms), "Energy cost"]

    figures = content["agents"]["asap"]
    assert sum(figures[term.name] for term in TERMS) == pytest.approx(figures["profit"])

    table.save_ledgers(tmp_path)
    ledger = pd.read_csv(tmp_path / "hours.csv")
    assert sum(ledger[term.name].sum() for term in terms) == pytest.approx(figures["profit"])
