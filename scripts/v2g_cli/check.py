"""`v2g-gym data check`, which shows how a user's files are understood."""

import warnings
from pathlib import Path
from typing import Any

import click

import v2g_gym
from v2g_cli.config import shared_config_option
from v2g_cli.meter_options import (
    METER_FILE_FLAGS,
    METER_FLAGS,
    meter_options,
    pop_tariff,
    tariff_options,
)
from v2g_cli.options import FILE, only_given, pop_given
from v2g_cli.reading_options import file_sources, reading_options
from v2g_cli.terminal import Command, json_option, print_json, say


@click.command(cls=Command)
@click.argument("files", nargs=-1, type=FILE)
@click.option("--sessions", type=FILE, help="A file to check, named as for the other commands.")
@click.option("--prices", type=FILE, multiple=True, help="Likewise. It can be repeated.")
@meter_options
@click.option("--tariff", type=FILE, help="A tariff's TOML file.")
@tariff_options
@reading_options
@shared_config_option
@json_option
def check(
    files: tuple[Path, ...],
    sessions: Path | None,
    prices: tuple[Path, ...],
    as_json: bool,
    **flags: Any,
) -> None:
    """Show how your files of sessions, prices and meters are understood.

    For each file this prints the columns and units that were recognised, and the rows that were
    set aside and why. It ends with a few figures to compare with what you know of the site.
    Nothing is simulated or written.

    \b
    Examples:
      v2g-gym data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam
      v2g-gym data check --building building.csv --solar pv.csv --timezone Europe/Brussels
      v2g-gym data check --config site.toml
    """
    tariff = _pop_any_tariff(flags)
    meters = pop_given(flags, *METER_FLAGS)
    meter_files = {name: meters[name] for name in METER_FILE_FLAGS if name in meters}
    named = {file.resolve(): file for file in (*files, sessions, *prices) if file is not None}
    for file in meter_files.values():
        named.pop(file.resolve(), None)
    if not named and not meter_files and not tariff:
        raise click.UsageError("Name the files to check, or a settings file that names them.")

    reading = only_given(flags)
    sources = file_sources([*named.values(), *meter_files.values()], reading)
    purposes: list[Any] = [*(None for _ in named), *meter_files]
    reports = [
        v2g_gym.check_file(source, meter=purpose, **reading)
        for source, purpose in zip(sources, purposes, strict=True)
    ]
    meters |= zip(meter_files, sources[len(named) :], strict=True)
    together = _notes_on_building(sources, reports, meters, reading) if "building" in meters else []

    if as_json:
        content: dict[str, Any] = {"files": [report.to_dict() for report in reports]}
        content |= only_given({"together": together or None, "tariff": tariff and tariff.as_dict()})
        print_json(content)
        return
    paragraphs = ["\n".join(report.describe()) for report in reports]
    if together:
        paragraphs.append(_paragraph("With the other files:", together))
    summaries = [report.summary() for report in reports]
    if tariff:
        summaries.append(_tariff_summary(tariff))
    say("\n\n".join([*paragraphs, _paragraph("Check that these look right:", summaries)]))


def _pop_any_tariff(flags: dict[str, Any]) -> v2g_gym.Tariff | None:
    """Remove the tariff's flags from `flags`, and return the tariff of a file or of its prices."""
    file = flags.pop("tariff")
    from_prices = pop_tariff(flags, has_file=file is not None)
    return v2g_gym.Tariff.load(file) if file else from_prices.get("tariff")


def _notes_on_building(
    sources: list[dict[str, Any]],
    reports: list[Any],
    meters: dict[str, Any],
    reading: dict[str, Any],
) -> list[str]:
    """Return what a run would note or ask once it sets the building beside sessions and solar.

    That is nothing if the files are of different dates, because a run then moves the sessions.
    """
    by_kind: dict[str, list[dict[str, Any]]] = {"sessions": [], "prices": [], "meter": []}
    for source, report in zip(sources, reports, strict=True):
        by_kind[report.kind].append(source)
    building = reports[sources.index(meters["building"])]
    periods = [report.period for report in reports if report.kind != "meter"] + [building.period]
    share_dates = max(start for start, _ in periods) < min(end for _, end in periods)
    if len(by_kind["sessions"]) != 1 or not share_dates:
        return []
    (sessions,) = by_kind["sessions"]
    try:
        with warnings.catch_warnings(action="ignore", category=v2g_gym.DataWarning):
            dataset = v2g_gym.Dataset.from_files(sessions, by_kind["prices"], **meters, **reading)
    except v2g_gym.DataError as error:
        return [f"A run would stop here. {error}"]
    about_building = [note for note in dataset.notes if note.startswith(building.name)]
    return [note for note in about_building if note not in building.notes()]


def _tariff_summary(tariff: v2g_gym.Tariff) -> str:
    """Return a sentence with a tariff's prices."""
    market = f" on top of the {tariff.market} price" if tariff.market else ""
    periods = f", apart from its periods ({len(tariff.periods)})" if tariff.periods else ""
    return (
        f"On the tariff, imports cost {tariff.import_price:g} EUR/kWh, and exports earn "
        f"{tariff.export_price:g}{market}{periods}."
    )


def _paragraph(heading: str, lines: list[str]) -> str:
    """Return a heading with indented lines under it."""
    return "\n".join([heading, *(f"  {line}" for line in lines)])
