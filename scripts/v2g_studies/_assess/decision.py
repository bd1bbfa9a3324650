"""The lines with which an assessment opens: whether to buy, and how far that can be trusted."""

from v2g_studies._assess.gains import Figures
from v2g_studies._assess.payback import DOES_NOT_PAY_BACK, PAYS_BACK
from v2g_studies._assess.wording import euros, years


def decision(figures: Figures) -> list[str]:
    """Return a line on whether a bidirectional charger pays back, and any doubt of the inputs."""
    sentences = _payback_sentences(figures)
    if _depends_on_unpaid_wear(figures) or _depends_on_unpaid_wear(case_for_any_site(figures)):
        sentences.append("That holds only if drivers are not paid for all their battery wear.")
    usual_menu = figures["usual_menu"]
    if usual_menu and usual_menu["verdict"] == "pays":
        sentences.append(
            "That is in doubt: no contracts paid on the first days, but usual ones add "
            f"{euros(usual_menu['v2g']['eur_per_year'])} a year on the later days. Choose them on "
            "more days, with a later --test-from."
        )
    if figures["missing_seasons"]:
        sentences.append(f"This is judged from only {figures['test']['days']:,} days.")
    line = " ".join(sentences)

    illustration = figures["illustration"]
    if illustration is None:
        return [line]
    return [
        f"This is only an illustration, because {illustration['because']}. {line}",
        f"For an answer to decide on, give {illustration['needs']}.",
    ]


def decision_length(figures: Figures) -> int:
    """Return how many lines at the start of the JSON's `summary` are the decision."""
    return 2 if figures.get("illustration") else 1


def case_for_any_site(figures: Figures) -> Figures:
    """Return the verdicts and gains that need no access to the imbalance prices."""
    on_day_ahead: Figures | None = figures["day_ahead"]
    return on_day_ahead or figures


def _payback_sentences(figures: Figures) -> list[str]:
    """Return whether a charger pays back. With imbalance prices, what any site can get is first."""
    as_asked = figures["payback"]
    charger = f"bidirectional charger that costs {euros(as_asked['charger_cost'])} extra"
    if figures["day_ahead"] is None:
        return [f"A {charger} {payback_in_words(as_asked)}."]

    for_any_site = figures["day_ahead"]["payback"]
    first = f"On the prices that any site can get, a {charger} {payback_in_words(for_any_site)}."
    if as_asked["verdict"] == DOES_NOT_PAY_BACK and for_any_site["verdict"] == DOES_NOT_PAY_BACK:
        return [first, "Nor does it if a trading firm gets you better prices."]
    return [first, f"If a trading firm gets you the best prices, it {payback_in_words(as_asked)}."]


def payback_in_words(payback: Figures) -> str:
    """Return the words that follow "A charger", such as "pays back in about 3.2 years"."""
    years_needed = payback["years_needed"]
    within = f"within {payback['years']:g} years"
    if payback["verdict"] == PAYS_BACK:
        return f"pays back in about {years(years_needed)} years"
    if payback["verdict"] == DOES_NOT_PAY_BACK:
        if years_needed is None:
            return "does not pay back"
        return f"does not pay back {within} (it would take {years(years_needed)} years)"
    fewest, most = payback["years_needed_interval"]
    at_worst = "or never" if most is None else f"or {years(most)}"
    return f"may or may not pay back {within} (it could take {years(fewest)} years, {at_worst})"


def _depends_on_unpaid_wear(case: Figures) -> bool:
    """Return whether a charger pays back, but would not if the payoffs had to cover the wear."""
    after_wear = case["after_wear"]["payback"]
    return bool(case["payback"]["verdict"] == PAYS_BACK and after_wear["verdict"] != PAYS_BACK)
