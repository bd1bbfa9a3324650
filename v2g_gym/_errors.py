"""The errors that users meet, and the checks that word them."""

import difflib
import importlib.util
import math
from collections.abc import Iterable
from numbers import Integral, Real


class DataError(ValueError):
    """A file or table cannot be used. The message names the file, the row and the cause."""


class DataWarning(UserWarning):
    """Rows were set aside or values filled in. The message counts them by reason."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the error for a name that is not among `known`, suggesting the nearest."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}."


def check_number(
    name: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> None:
    """Require a finite number from `low` (or, with `above`, beyond it) up to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > low if above else number >= low) and number <= high:
            return
    start = f"above {low:g}" if above else f"of at least {low:g}"
    end = f" and at most {high:g}" if math.isfinite(high) else ""
    raise ValueError(f"{name} must be a number {start}{end}, not {value!r}.")


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Require an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low:,} to {high:,}" if math.isfinite(high) else f"of at least {low:,}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")


def require_extra(module: str, extra: str, feature: str) -> None:
    """Say what to install if `feature` needs a module that is missing."""
    if importlib.util.find_spec(module) is None:
        raise ModuleNotFoundError(
            f"{feature} needs the '{extra}' extra. In the v2g-gym checkout, run: "
            f"pip install '.[{extra}]'",
            name=module,
        )
