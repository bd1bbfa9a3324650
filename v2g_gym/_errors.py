"""The errors that users meet, and the checks of what they pass. All packages share this."""

import difflib
import importlib.metadata
import importlib.util
import math
import re
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import gymnasium


class DataError(ValueError):
    """A file or table cannot be used. The message names the file, the row and the cause."""


class DataWarning(UserWarning):
    """Rows were set aside or values filled in. The message counts them by reason."""


class UnknownSettingError(ValueError, TypeError):
    """Also a `TypeError`, since libraries such as TorchRL try a keyword and catch that."""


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


def check_step(minutes: object) -> None:
    if not isinstance(minutes, Integral) or minutes not in (15, 30, 60):
        raise ValueError(f"step_minutes (--step-minutes) must be 15, 30 or 60, not {minutes!r}.")


def env_ids() -> list[str]:
    return [name for name in gymnasium.registry if name.startswith("V2GVPP-")]


def with_defaults(env: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` over the defaults of one of our ids, which differ in nothing else."""
    if env not in env_ids():
        raise ValueError(unknown_name("env", env, env_ids()))
    return gymnasium.spec(env).kwargs | dict(settings)


def require_extra(module: str, extra: str, feature: str) -> None:
    """Raise an error that says what to install, if `feature` needs a `module` that is missing.

    `extra` is the optional group of dependencies that brings the module. The advice names that
    group's libraries, which works however v2g-gym itself was installed.
    """
    if importlib.util.find_spec(module) is not None:
        return
    from_checkout = f"pip install '.[{extra}]'"
    libraries = " ".join(f'"{library}"' for library in _libraries_of_extra(extra))
    if libraries:
        advice = f"Run: pip install {libraries} (or, in a checkout of v2g-gym: {from_checkout})"
    else:
        advice = f"In the v2g-gym checkout, run: {from_checkout}"
    raise ModuleNotFoundError(f"{feature} needs the '{extra}' extra. {advice}", name=module)


def _libraries_of_extra(extra: str) -> list[str]:
    """Return an extra's requirements, such as "pettingzoo>=1.28", from the installed metadata.

    The list is empty if v2g-gym runs from a checkout without having been installed.
    """
    try:
        requirements = importlib.metadata.requires("v2g-gym") or []
    except importlib.metadata.PackageNotFoundError:
        return []
    libraries = []
    for requirement in requirements:  # Each reads like: pettingzoo>=1.28; extra == 'multiagent'
        library, _, condition = requirement.partition(";")
        if re.search(rf"extra\s*==\s*['\"]{extra}['\"]", condition):
            libraries.append(library.strip())
    return libraries


def name_of(part: Any) -> str:
    if isinstance(part, str | Path):
        return str(part)
    return str(getattr(part, "__name__", type(part).__name__))


def looks_ahead(part: Any) -> bool:
    """Whether a policy, forecaster or bidder says that it sees the future."""
    named = re.search("look[-_]?ahead", name_of(part), re.IGNORECASE)
    wraps_one = isinstance(part, partial) and looks_ahead(part.func)
    return bool(named or wraps_one or getattr(part, "look_ahead", False))


def check_own_spaces(env: Any, *, observation: bool = True, action: bool = True) -> None:
    """Require that no wrapper has replaced the form of the observation or of the action."""
    # A wrapper may change the values, and with them the bounds, as long as the form stays.
    keeps_observation = type(env.observation_space) is type(env.unwrapped.observation_space)
    keeps_action = env.action_space.shape == env.unwrapped.action_space.shape and not _remaps(env)
    for part, needed, kept in (
        ("observation", observation, keeps_observation),
        ("action", action, keeps_action),
    ):
        if needed and not kept:
            raise ValueError(
                f"This needs the environment's own {part}, but a wrapper in {env} has replaced it."
            )


def _remaps(env: Any) -> bool:
    return hasattr(env, "_remaps_action") or (hasattr(env, "env") and _remaps(env.env))


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def blamed(name: str, folder: Path) -> Iterator[None]:
    """Put any error on one line, with the last place in the user's own code that it passed."""
    try:
        yield
    except Exception as error:
        files = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        own = [f" ({file.name}, line {line})" for file, line in files if _is_users(file, folder)]
        kind = f"{type(error).__name__}: " if own or not isinstance(error, ValueError) else ""
        cause = " ".join(str(error).split())
        raise ValueError(f"{name} failed: {kind}{cause}{own[-1] if own else ''}") from error


def _is_users(file: Path, folder: Path) -> bool:
    if not file.is_relative_to(folder):
        return False
    folders = file.relative_to(folder).parts[:-1]
    return not any(part.startswith(("v2g_", "site-packages")) for part in folders)
