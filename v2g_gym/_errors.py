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
    """An environment was given a setting that it does not have.

    It is a `TypeError` too, because libraries such as TorchRL try a keyword and catch that.
    """


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """Return the message for a `name` that is not among `known`. It suggests the nearest one."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}."


def check_number(
    name: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> None:
    """Raise a `ValueError` unless the argument `name` is a finite number from `low` to `high`.

    With `above`, `low` itself is refused. True and False do not count as numbers.
    """
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        is_high_enough = number > low if above else number >= low
        if math.isfinite(number) and is_high_enough and number <= high:
            return
    lower_bound = f"above {low:g}" if above else f"of at least {low:g}"
    upper_bound = f" and at most {high:g}" if math.isfinite(high) else ""
    raise ValueError(f"{name} must be a number {lower_bound}{upper_bound}, not {value!r}.")


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    """Raise a `ValueError` unless the argument `name` is an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low:,} to {high:,}" if math.isfinite(high) else f"of at least {low:,}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}.")


def check_step(minutes: object) -> None:
    """Raise a `ValueError` unless `minutes` is a length of step that the environment supports."""
    if not isinstance(minutes, Integral) or minutes not in (15, 30, 60):
        raise ValueError(f"step_minutes (--step-minutes) must be 15, 30 or 60, not {minutes!r}.")


def env_ids() -> list[str]:
    """Return the Gymnasium ids of this package's environments, such as "V2GVPP-v0"."""
    return [name for name in gymnasium.registry if name.startswith("V2GVPP-")]


def with_defaults(env: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return `settings`, completed with the defaults of the environment whose id is `env`.

    The ids differ only in their defaults, so the result describes the environment in full.
    """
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
    """Return what to call a policy, forecaster or bidder in messages and results.

    That is the text of a name or path, the name of a function, or the class of any other object.
    """
    if isinstance(part, str | Path):
        return str(part)
    return str(getattr(part, "__name__", type(part).__name__))


def looks_ahead(part: Any) -> bool:
    """Return whether a policy, forecaster or bidder declares that it sees the future.

    It does so by having "look-ahead" in its name, or a true attribute `look_ahead`. A
    `functools.partial` declares what the function inside it does.
    """
    says_so_by_name = re.search("look[-_]?ahead", name_of(part), re.IGNORECASE)
    wraps_one_that_does = isinstance(part, partial) and looks_ahead(part.func)
    return bool(says_so_by_name or wraps_one_that_does or getattr(part, "look_ahead", False))


def check_own_spaces(env: Any, *, observation: bool = True, action: bool = True) -> None:
    """Raise a `ValueError` if a wrapper has replaced the form of the observation or the action.

    A wrapper may change their values, and with them the bounds, as long as the form stays. Pass
    False for either of the two that the caller does not depend on.
    """
    unwrapped = env.unwrapped
    keeps_observation = type(env.observation_space) is type(unwrapped.observation_space)
    keeps_action_shape = env.action_space.shape == unwrapped.action_space.shape
    if observation and not keeps_observation:
        replaced = "observation"
    elif action and (not keeps_action_shape or _gives_action_another_meaning(env)):
        replaced = "action"
    else:
        return
    raise ValueError(
        f"This needs the environment's own {replaced}, but a wrapper in {env} has replaced it."
    )


def _gives_action_another_meaning(env: Any) -> bool:
    """Return whether `env`, or any wrapper inside it, is marked as translating the action."""
    if hasattr(env, "_remaps_action"):
        return True
    return hasattr(env, "env") and _gives_action_another_meaning(env.env)


def printable(text: str) -> str:
    """Return `text` with every control character but the newline written as an escape.

    Messages quote names from users' files, and those must not be able to steer the terminal.
    """
    return "".join(_escaped(character) for character in text)


def _escaped(character: str) -> str:
    """Return a printable character or a newline as it is, and any other as Python escapes it."""
    if character.isprintable() or character == "\n":
        return character
    return repr(character).strip("'")


@contextmanager
def blamed(name: str, folder: Path) -> Iterator[None]:
    """Turn any error in the block into a `ValueError` of one line, which says that `name` failed.

    `folder` holds the user's code. If the error passed through a file there, the message ends
    with the last such file and line. The original error is kept as the cause.
    """
    try:
        yield
    except Exception as error:
        place = _last_place_in_users_code(error, folder)
        # A ValueError from outside the user's code already has a message that stands alone.
        needs_type = bool(place) or not isinstance(error, ValueError)
        error_type = f"{type(error).__name__}: " if needs_type else ""
        message = " ".join(str(error).split())
        raise ValueError(f"{name} failed: {error_type}{message}{place}") from error


def _last_place_in_users_code(error: Exception, folder: Path) -> str:
    """Return " (file, line N)" for the traceback's last frame in the user's code, if it has one."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if _is_users_file(file, folder):
            return f" ({file.name}, line {frame.lineno})"
    return ""


def _is_users_file(file: Path, folder: Path) -> bool:
    """Return whether `file` lies under `folder`, outside this project and any library."""
    if not file.is_relative_to(folder):
        return False
    subfolders = file.relative_to(folder).parts[:-1]
    return not any(name.startswith(("v2g_", "site-packages")) for name in subfolders)
