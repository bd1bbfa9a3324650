"""How an assessment writes sums of money, flags and a user's own words."""

from v2g_gym._errors import printable
from v2g_studies._text import number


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


def flag_of(setting: str) -> str:
    """Return the command's flag for a setting: "--max-charge-kw" for "max_charge_kw"."""
    return "--" + setting.replace("_", "-")
