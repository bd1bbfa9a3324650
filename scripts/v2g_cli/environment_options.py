"""The flags that choose the data and the environment, and how they become `gym.make`'s arguments.

Each field of `v2g_gym.Settings` gets its flag by itself, so a new setting needs no change here.
"""

import dataclasses
import warnings
from typing import Any

import click
import gymnasium

import v2g_gym
from v2g_cli.meter_options import (
    METER_FILE_FLAGS,
    METER_FLAGS,
    meter_options,
    pop_tariff,
    tariff_options,
)
from v2g_cli.options import FILE, Decorator, flag, option_for, pop_given, together
from v2g_cli.reading_options import READING_FLAGS, file_sources, reading_options
from v2g_cli.terminal import print_notes
from v2g_gym._data.derived import unused_power_notes
from v2g_gym._errors import env_ids

SETTING_FIELDS = {field.name: field for field in dataclasses.fields(v2g_gym.Settings)}

PLANT_SETTINGS = [name for name in SETTING_FIELDS if name not in ("dataset", "split", "days")]
"""The settings that describe the plant, as opposed to the data and the days that it runs on."""

MENU_SETTINGS = ("contract_hours", "kappa", "menu")
"""The settings that a command leaves out if it searches for the best menu itself."""

_OWN_DATA_FLAGS = (
    "sessions",
    "prices",
    "market",
    "test_from",
    "shift_weeks",
    *METER_FLAGS,
    *READING_FLAGS,
)


def _weeks_or_auto(text: str) -> int | str:
    """Convert the value of `--shift-weeks`, which is a whole number or the word "auto"."""
    if text == "auto":
        return text
    if not text.lstrip("+-").isdigit():
        raise ValueError(f"{text!r} is neither a whole number nor 'auto'.")
    return int(text)


_data_options = together(
    click.option(
        "--env",
        type=click.Choice(env_ids()),
        default="V2GVPP-v0",
        help="The environment whose settings to start from. The default is V2GVPP-v0, and the "
        "defaults that are shown here are its own.",
    ),
    click.option(
        "--sessions",
        type=FILE,
        help="Run on this file of your own charging sessions, in place of --dataset. It needs "
        "--prices, --market, or a tariff that follows no market.",
    ),
    click.option(
        "--prices",
        type=FILE,
        multiple=True,
        help="A file of day-ahead or imbalance prices for --sessions. Repeat it for each file.",
    ),
    click.option(
        "--market",
        type=click.Choice(list(v2g_gym.DATASETS)),
        help="Use this data set's prices in place of --prices. Your sessions are moved by whole "
        "weeks into its period.",
    ),
    click.option(
        "--test-from",
        metavar="DATE",
        help="The first day of the test split of your own data, such as 2024-07-01. By default "
        "the test split is the later half.",
    ),
    click.option(
        "--shift-weeks",
        type=_weeks_or_auto,
        metavar="N|auto",
        help="Move your sessions by N weeks, so that they fall in the period of the prices. With "
        "'auto' the number is chosen for you.",
    ),
    meter_options,
    reading_options,
)


def environment_options(*, without: tuple[str, ...] = (), **default_help: str) -> Decorator:
    """Return a decorator that adds the flags which `environment_settings` reads, and `--env`.

    Args:
        without: The settings that get no flag.
        default_help: For each setting whose default differs in this command, a sentence that
            says what it is.
    """

    def option(name: str) -> Decorator:
        return option_for(SETTING_FIELDS[name], default_help.get(name, ""))

    plant_options = [option(name) for name in PLANT_SETTINGS if name not in without]
    return together(option("dataset"), _data_options, *plant_options, tariff_options)


def environment_settings(flags: dict[str, Any], *, sweeps_tariff: bool = False) -> dict[str, Any]:
    """Remove the flags for the data and the plant from `flags`, and return them for `gym.make`.

    Only the settings that the user gave are returned. If the user gave files of sessions and
    prices, these are read, and "dataset" holds the result. `--env` stays in `flags`. A command that
    `sweeps_tariff` may need no prices, although `flags` name no tariff.
    """
    settings = pop_given(flags, "dataset", *PLANT_SETTINGS)
    settings |= pop_tariff(flags, has_file="tariff" in settings)
    data_flags = pop_given(flags, *_OWN_DATA_FLAGS)
    if not data_flags:
        return settings
    if "dataset" in settings:
        first_flag = flag(next(iter(data_flags)))
        raise click.UsageError(f"{first_flag} is for your own files, not for --dataset.")
    needs_prices = not sweeps_tariff and _needs_prices(flags.get("env"), settings)
    _check_data_flags(data_flags, needs_prices=needs_prices)

    # Reading files can take long, so a wrong number is refused first. Text is left for later,
    # because it may name a user's function that has not been imported yet.
    not_text = {name: value for name, value in settings.items() if not isinstance(value, str)}
    v2g_gym.Settings(**not_text)

    dataset = _read_dataset(data_flags)
    print_notes([*dataset.notes, *unused_power_notes(dataset)])
    return settings | {"dataset": dataset}


def _needs_prices(env: str | None, settings: dict[str, Any]) -> bool:
    """Return whether the site pays a market's prices, given the flags and the environment's id."""
    tariff = settings.get("tariff") or gymnasium.spec(env or "V2GVPP-v0").kwargs.get("tariff")
    loaded = v2g_gym.Settings(tariff=tariff).tariff  # This reads a file, and leaves None as it is.
    return not isinstance(loaded, v2g_gym.Tariff) or loaded.market is not None


def _check_data_flags(given: dict[str, Any], *, needs_prices: bool) -> None:
    """Raise a usage error unless the flags name sessions, and one source of any prices needed."""
    if "market" in given:
        if "prices" in given:
            raise click.UsageError("Give --prices or --market, not both.")
        only_for_prices = ["exchange_rate"]
        if not any(name in given for name in METER_FILE_FLAGS):
            only_for_prices += ["label", "fill_long_gaps"]  # A meter's file can use these too.
        for name in only_for_prices:
            if name in given:
                raise click.UsageError(f"{flag(name)} is for --prices, not for --market.")
    missing = []
    if "sessions" not in given:
        missing.append("--sessions")
    if needs_prices and "prices" not in given and "market" not in given:
        missing.append("--prices (or --market, or a tariff that follows no market)")
    if missing:
        raise click.UsageError(f"Your own data also needs {' and '.join(missing)}.")


def _read_dataset(data_flags: dict[str, Any]) -> v2g_gym.Dataset:
    """Read the user's sessions, with any meters, and with any prices of files or of `--market`."""
    arguments = dict(data_flags)
    files = [arguments.pop("sessions"), *arguments.pop("prices", ())]
    meter_files = {name: arguments[name] for name in METER_FILE_FLAGS if name in arguments}
    sources = file_sources([*files, *meter_files.values()], arguments)
    sessions, *prices = sources[: len(files)]
    arguments |= zip(meter_files, sources[len(files) :], strict=True)
    # The data set's notes say all that these warnings say.
    with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
        if "market" not in arguments:
            return v2g_gym.Dataset.from_files(sessions, prices, **arguments)
        return v2g_gym.borrow_prices(sessions, **arguments)
