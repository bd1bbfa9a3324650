"""Plain stand-ins for the characters that the output's encoding lacks.

On Windows, output that is redirected to a file or a pipe is encoded in a code page such as cp1252,
which has no Greek letters and no lines for tables.
"""

import codecs
import io
import sys
import unicodedata

_ERROR_HANDLER = "v2g_stand_ins"

_STAND_INS = {
    "€": "EUR",
    "£": "GBP",
    "¢": "ct",
    "\N{MICRO SIGN}": "u",
    "°": "deg",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{EM DASH}": "--",
    "\N{BOX DRAWINGS LIGHT HORIZONTAL}": "-",
    "\N{LEFT SINGLE QUOTATION MARK}": "'",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{LEFT DOUBLE QUOTATION MARK}": '"',
    "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
    "α": "alpha",
    "β": "beta",
    "γ": "gamma",
    "θ": "theta",
    "κ": "kappa",
}


def use_stand_ins() -> None:
    """Make standard output and standard error write a stand-in for each character they lack."""
    codecs.register_error(_ERROR_HANDLER, _replace_character)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERROR_HANDLER)


def _replace_character(error: UnicodeError) -> tuple[str, int]:
    """Return a stand-in for the first character that could not be encoded, and where to go on.

    This is an error handler in the sense of `codecs.register_error`.
    """
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    stand_in = _stand_in_for(character)
    next_index = error.start + 1
    next_character = error.object[next_index : next_index + 1]
    is_currency_sign = unicodedata.category(character) == "Sc"
    if is_currency_sign and next_character.isdigit():
        stand_in += " "  # A currency's code is set apart from the amount, as in "EUR 120".
    return stand_in, next_index


def _stand_in_for(character: str) -> str:
    """Return ASCII text for a character: a listed stand-in, or the letter without its accents.

    Any other character, such as one of a Japanese column name, is written as its Python escape.
    """
    if character in _STAND_INS:
        return _STAND_INS[character]
    parts = unicodedata.normalize("NFKD", character)
    without_accents = "".join(part for part in parts if not unicodedata.combining(part))
    if without_accents.isascii():
        return without_accents
    return character.encode("ascii", "backslashreplace").decode("ascii")
