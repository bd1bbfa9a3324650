"""Bringing a file's column names and titles into forms that can be compared."""

import re
import unicodedata

from v2g_gym._reading.units import MONEY

PRICE_WORD = "prices?|preis|prijs|prix|pris|precio|prezzo|preco|cena|цена|价格|価格"
_VOLUME_WORD = (
    r"\b[kmg] ?wh?\b|volum|demand|\bload|quantity|energ|menge|generation|consumption|production"
    r"|\bflow|leistung|\b(?:nuclear|solar|wind|hydro|fossil|renewables?|biomass)\b"
)
PER_ENERGY = r"(?:/|\bper) ?[mk]wh"
_WORD_BREAK = r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])"
_PLUS_SIGN = r"^\+ ?(?=imb)|(?<=price) ?\(?\+"
_MINUS_SIGN = r"^[-−] ?(?=imb)|(?<=price) ?\(?-\W*$"
LONGEST_TEXT = 1_000


def fold_case(text: str) -> str:
    """Return the start of `text` in lower case and without accents: "Début" becomes "debut".

    Only the first `LONGEST_TEXT` characters are kept. No name or title is that long, and the cut
    keeps a huge cell from slowing the patterns that are matched against the result.
    """
    letters = unicodedata.normalize("NFKD", text[:LONGEST_TEXT]).lower()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def letters_and_digits(text: str) -> str:
    """Keep only the letters and digits, so that "Start_Time" and "start time" are one name.

    A sign that tells two imbalance prices apart, as in "+ Imbalance price", becomes a word.
    """
    text = fold_case(text)
    text = re.sub(_PLUS_SIGN, "positive", text)
    text = re.sub(_MINUS_SIGN, "negative", text)
    return re.sub(r"[\W_]+", "", text)


def split_words(text: str) -> str:
    """Put spaces between the words of a name, so that "Spot_PriceDKK" is "Spot Price DKK"."""
    return re.sub(_WORD_BREAK, " ", text)


def spaced_words(text: str) -> str:
    """Return the words of a name apart and in lower case: "SpotPriceDKK" is "spot price dkk"."""
    return fold_case(split_words(text))


def names_money(text: str) -> bool:
    """Return whether `text` mentions a price, a currency, or an amount per kWh or MWh."""
    return bool(re.search(f"{PRICE_WORD}|{MONEY}|{PER_ENERGY}", spaced_words(text)))


def names_volume(text: str) -> bool:
    """Return whether `text` mentions an amount of energy or power, and no money."""
    return bool(re.search(_VOLUME_WORD, spaced_words(text))) and not names_money(text)
