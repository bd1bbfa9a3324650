"""The flags for a site behind a meter: a simple tariff, a building and solar panels."""

from typing import Any

import click

import v2g_gym
from v2g_cli.options import FILE, flag, pop_given, together

METER_FILE_FLAGS = ("building", "solar")
METER_FLAGS = (*METER_FILE_FLAGS, "building_includes_chargers", "building_includes_solar")
"""The names under which a command receives the flags of `meter_options`."""

_TARIFF_ARGUMENT_OF_FLAG = {
    "import_price": "import_price",
    "export_price": "export_price",
    "tariff_market": "market",
}

meter_options = together(
    click.option(
        "--building",
        type=FILE,
        help="The meter readings of a building that shares its connection with the chargers.",
    ),
    click.option(
        "--solar",
        type=FILE,
        help="The production of solar panels on that connection, measured or from PVGIS.",
    ),
    click.option(
        "--building-includes-chargers/--no-building-includes-chargers",
        default=None,
        help="Say whether the building's meter counts the chargers too. If so, their load is "
        "taken out, as if each car had charged at once.",
    ),
    click.option(
        "--building-includes-solar/--no-building-includes-solar",
        default=None,
        help="Say whether the solar power has already been netted off in the building's meter.",
    ),
)

tariff_options = together(
    click.option(
        "--import-price",
        type=float,
        help="The price of an imported kWh in EUR, for a flat tariff in place of --tariff.",
    ),
    click.option(
        "--export-price",
        type=float,
        help="What an exported kWh earns in EUR on that tariff. The default is 0.",
    ),
    click.option(
        "--tariff-market",
        type=click.Choice(["day-ahead", "imbalance"]),
        help="Make that tariff dynamic: its two prices are added to this market's.",
    ),
)


def pop_tariff(flags: dict[str, Any], *, has_file: bool) -> dict[str, v2g_gym.Tariff]:
    """Remove the flags of `tariff_options` from `flags`, and return the setting that they make.

    The result is empty if none was given. `has_file` says whether `--tariff` was.
    """
    given = pop_given(flags, *_TARIFF_ARGUMENT_OF_FLAG)
    if not given:
        return {}
    if has_file:
        raise click.UsageError(f"Give --tariff or {flag(next(iter(given)))}, not both.")
    if list(given) == ["export_price"]:
        raise click.UsageError("--export-price also needs --import-price or --tariff-market.")
    arguments = {_TARIFF_ARGUMENT_OF_FLAG[name]: value for name, value in given.items()}
    return {"tariff": v2g_gym.Tariff(**arguments)}


def tariff_flags(tariff: v2g_gym.Tariff) -> list[str]:
    """Return the words of a command that give this tariff, which has no periods."""
    words = []
    for name, argument in _TARIFF_ARGUMENT_OF_FLAG.items():
        if getattr(tariff, argument) is not None:
            words += [flag(name), str(getattr(tariff, argument))]
    return words
