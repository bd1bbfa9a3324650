"""`v2g-gym data`, which downloads data sets, checks a user's files and records agents."""

import sys
from pathlib import Path
from typing import Any

import click

import v2g_gym
from v2g_cli.config import shared_config_option
from v2g_cli.options import FILE, only_given
from v2g_cli.reading_options import file_sources, reading_options
from v2g_cli.record import record
from v2g_cli.terminal import Group, json_option, print_json, say

# The other data sets are generated, and have no files.
_DOWNLOADABLE = [name for name, files in v2g_gym.DATASETS.items() if files]


@click.group(cls=Group)
def data() -> None:
    """Download the real data sets, check files of your own, or record an agent.

    \b
    Examples:
      v2g-gym data fetch nl-2019
      v2g-gym data check sessions.csv
      v2g-gym data record --agent smpc
    """


@data.command()
@click.argument("names", nargs=-1, type=click.Choice(_DOWNLOADABLE))
@json_option
def fetch(names: tuple[str, ...], as_json: bool) -> None:
    """Download real data sets, and verify their checksums.

    Without a name, all data sets are downloaded. The files go into the folder that the environment
    variable V2G_GYM_DATA names, or else into your user's cache folder.

    \b
    Example:
      v2g-gym data fetch nl-2019
    """
    paths_by_dataset = {}
    for name in names or _DOWNLOADABLE:
        paths_by_dataset[name] = v2g_gym.fetch_dataset(name, progress=sys.stderr.isatty())
    if as_json:
        as_text = {name: list(map(str, paths)) for name, paths in paths_by_dataset.items()}
        print_json({"datasets": as_text})
    else:
        for name, paths in paths_by_dataset.items():
            say(f"{name} is ready in {paths[0].parent}, and its checksums match.")


@data.command()
@click.argument("files", nargs=-1, type=FILE)
@click.option("--sessions", type=FILE, help="A file to check, named as for the other commands.")
@click.option("--prices", type=FILE, multiple=True, help="Likewise. It can be repeated.")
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
    """Show how your files of sessions or prices are understood.

    For each file this prints the columns and units that were recognised, and the rows that were
    set aside and why. It ends with a few figures to compare with what you know of the site.
    Nothing is simulated or written.

    \b
    Examples:
      v2g-gym data check sessions.csv day_ahead.csv --timezone Europe/Amsterdam
      v2g-gym data check --config site.toml
    """
    named = [file for file in (*files, sessions, *prices) if file is not None]
    if not named:
        raise click.UsageError("Name the files to check, or a settings file that names them.")
    distinct_files = {file.resolve(): file for file in named}
    reading = only_given(flags)
    sources = file_sources(list(distinct_files.values()), reading)
    reports = [v2g_gym.check_file(source, **reading) for source in sources]
    if as_json:
        print_json({"files": [report.to_dict() for report in reports]})
    else:
        paragraphs = ["\n".join(report.describe()) for report in reports]
        summaries = [f"  {report.summary()}" for report in reports]
        paragraphs.append("\n".join(["Check that these look right:", *summaries]))
        say("\n\n".join(paragraphs))


data.add_command(record)
