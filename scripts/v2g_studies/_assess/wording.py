"""How an assessment writes sums of money, other amounts, flags and a user's own words."""

from v2g_gym._errors import printable
from v2g_studies._text import number

WAY_LABELS = {"at_once": "Charging at once", "smart": "Smart charging", "v2g": "With V2G"}

_MOST_YEARS = 100


def one_line(text: str) -> str:
    """Return text that may hold a user's words, with line breaks and control codes spelled out."""
    return printable(text).replace("\n", r"\n")


def euros(value: float) -> str:
    """Return a sum in whole euros, such as "€1,200" or "-€35"."""
    text = number(value)
    if text.startswith("-"):
        return f"-€{text.removeprefix('-')}"
    return f"€{text}"


def euro_range(interval: list[float]) -> str:
    """Return an interval in whole euros, such as "-€35 to €1,200"."""
    low, high = interval
    return f"{euros(low)} to {euros(high)}"


def years(count: float | None) -> str:
    """Return the years that a charger takes to pay back, such as "3.2", "41" or "never"."""
    if count is None:
        return "never"
    if count > _MOST_YEARS:
        return f"over {_MOST_YEARS}"
    return number(count, digits=1 if count < 10 else 0)


def kilowatts(power_kw: float) -> str:
    """Return a power, such as "7.4 kW" or "120 kW"."""
    return f"{number(power_kw, digits=1 if power_kw < 10 else 0)} kW"


def flag_of(setting: str) -> str:
    """Return the command's flag for a setting: "--max-charge-kw" for "max_charge_kw"."""
    return "--" + setting.replace("_", "-")
