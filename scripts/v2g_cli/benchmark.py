"""`v2g-gym benchmark`, which compares agents in one environment or on a suite of five."""

from datetime import datetime
from functools import partial
from typing import Any

import click
from click.core import ParameterSource

import v2g_baselines
import v2g_gym
import v2g_studies
from v2g_agents import POLICIES
from v2g_cli import options
from v2g_cli.config import config_option
from v2g_cli.environment_options import (
    PLANT_SETTINGS,
    SETTING_FIELDS,
    environment_options,
    environment_settings,
)
from v2g_cli.options import FILE, FOLDER, CommaSeparated
from v2g_cli.terminal import Command, ResultFile, json_option, save_then_print, say, show, working
from v2g_gym._errors import unknown_name, with_defaults
from v2g_gym._storage import check_picture

# These flags are passed on to `v2g_studies.suite`.
_SUITE_ARGUMENTS = ("agents", "against", "split", "days", "seeds", "workers", "scheduler", "out")
_ALLOWED_WITH_SUITE = (
    *_SUITE_ARGUMENTS,
    "suite",
    "report",
    "plot",
    "markdown",
    "brief",
    "as_json",
    "config",
)


@click.command(cls=Command)
@click.option(
    "--suite",
    type=options.choices(v2g_studies.suite, "name"),
    help="Run five fixed environments, on generated or on downloaded data, and give each agent's "
    "mean score. Tune on dev, which scores the later half of the real days before the test split. "
    "Flags that change the data or the plant are then refused.",
)
@click.option(
    "--agents",
    type=CommaSeparated(str),
    help=f"The agents to compare. {options.AGENT_HELP} The built-in agents are "
    f"{', '.join(POLICIES)}. By default all of them that fit the environment are run.",
)
@click.option(
    "--against",
    metavar="AGENT",
    help="Show each agent's gain in euros over this one, which must be among --agents. The "
    "default is paper, if that is among them.",
)
@environment_options()
@options.option_for(SETTING_FIELDS["split"], default="test")
@click.option("--days", type=int, help="Run this many days. By default the whole split is run.")
@click.option(
    "--start",
    metavar="DATE",
    help="Start on this day, such as 2021-03-01. It needs --days. The default is the split's "
    "first day.",
)
@click.option(
    "--seeds",
    "--seed",
    type=CommaSeparated(click.IntRange(0)),
    default="0",
    help="Run once with each of these seeds, and show the means. Each seed draws the owners' types "
    "anew. The default is 0.",
)
@click.option(
    "--sweep",
    multiple=True,
    callback=options.parse_assignments,
    metavar="SETTING=A,B",
    help="Run the benchmark for each value of a setting, as in kappa=0.05,0.2. The value 'default' "
    "stands for the setting's default. Repeat the flag to run every combination of several.",
)
@click.option(
    "--solver",
    type=options.choices(v2g_baselines.make_policy, "solver"),
    default="auto",
    help="The solver of the built-in agents that plan. The default, auto, uses the fast built-in "
    "planner where it can. The others solve each plan through cvxpy.",
)
@options.worker_options
@click.option(
    "--report",
    type=FILE,
    help="Write the tables and charts to this file, as a self-contained HTML page.",
)
@click.option("--plot", type=FILE, help="Draw the scores into this .png, .svg or .pdf file.")
@click.option("--markdown", is_flag=True, help="With --suite, print the leaderboard as Markdown.")
@click.option(
    "--brief/--full",
    default=None,
    help="Print a short ranking of your own agents and the main built-in ones, or all the tables. "
    "The default is --brief with --report and without --agents, and --full otherwise.",
)
@click.option(
    "--report-agent",
    metavar="AGENT",
    help="The agent that --report follows in detail. By default it is the best one that did not "
    "see the future.",
)
@click.option(
    "--report-week",
    metavar="DATE",
    help="The first day of the week that --report shows in detail. By default it shows the week "
    "with the median gain over asap.",
)
@click.option(
    "--ledgers",
    type=FOLDER,
    help="Write two tables of all agents into this folder: hours.csv has a row for each step, and "
    "sessions.csv a row for each charging session.",
)
@config_option
@json_option
def benchmark(
    suite: str | None, as_json: bool, markdown: bool, brief: bool | None, **flags: Any
) -> None:
    """Compare agents on the same cars and prices.

    By default each agent runs the whole test split as one episode. Its score is 0 if it earns as
    much as asap, and 1 if it earns as much as the oracle, which knows the future. asap charges
    every car at once, but also pays for contracts that it never uses. So the table also gives the
    euros over no-v2g, which offers none. The baseline to beat is smpc-online.

    \b
    Examples:
      v2g-gym benchmark --report report.html
      v2g-gym benchmark --suite generated --agents mpc,my_module:make --against mpc
      v2g-gym benchmark --dataset nl-2019 --agents paper,mpc,ppo,my_module:make
      v2g-gym benchmark --env V2GVPP-Home-v0 --dataset home-2025 --import-fee 0.12
      v2g-gym benchmark --sessions sessions.csv --prices prices.csv --timezone Europe/Amsterdam
      v2g-gym benchmark --sweep contract_hours=1,3,10 --seeds 0,1,2 --workers 2 --out runs/terms
    """
    if markdown and (as_json or not suite):
        raise click.UsageError("--markdown needs --suite, and does not go with --json.")
    plot = flags.pop("plot")
    report = flags.pop("report")
    if plot:
        check_picture(plot)
    if brief is None:
        brief = bool(report) and not flags["agents"]

    files = []
    if suite:
        outcome = _run_suite(suite, flags)
        save_report = outcome.save_report
    else:
        ledgers = flags.pop("ledgers")
        report_agent = flags.pop("report_agent")
        report_week = flags.pop("report_week")
        if not report and (report_agent or report_week):
            raise click.UsageError("--report-agent and --report-week need --report FILE.")
        outcome = _run_benchmark(flags, report_agent, report_week)
        save_report = partial(outcome.save_report, agent=report_agent, week=report_week)
        files.append(
            ResultFile(ledgers, outcome.save_ledgers, "Wrote hours.csv and sessions.csv in")
        )
    files.append(ResultFile(plot, outcome.save_plot, "Wrote the picture:"))
    files.append(ResultFile(report, save_report, "Wrote the report:"))

    if markdown:
        save_then_print(files, lambda: say(outcome.as_markdown()))
    elif brief and not as_json:
        save_then_print(files, lambda: say(f"\n{outcome.summary()}"))
    else:
        save_then_print(files, lambda: show(outcome, as_json))


def _run_suite(name: Any, flags: dict[str, Any]) -> Any:
    """Run the suite of this name, after refusing any flag that would change its environments."""
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        was_given = source not in (None, ParameterSource.DEFAULT)
        if was_given and option.name not in _ALLOWED_WITH_SUITE:
            raise click.UsageError(
                f"{option.opts[0]} does not go with --suite, which runs five fixed environments."
            )
    arguments = options.pop_given(flags, *_SUITE_ARGUMENTS)
    with working("Suite") as progress:
        return v2g_studies.suite(name=name, progress=progress, **arguments)


def _run_benchmark(flags: dict[str, Any], report_agent: str | None, report_week: str | None) -> Any:
    """Run the benchmark in the one environment that `flags` describe, or in a sweep of it.

    The report's agent and week are checked first, so that a mistake does not wait for the runs.
    """
    agents = flags["agents"] or POLICIES
    if report_agent is not None and report_agent not in agents:
        raise click.UsageError(f"--report-agent must be one of --agents: {', '.join(agents)}.")
    sweep = _parse_sweep(flags.pop("sweep"))
    settings = environment_settings(flags, sweeps_tariff="tariff" in sweep)
    if report_week:
        dataset = with_defaults(flags["env"], settings).get("dataset", "synthetic")
        _check_day_is_run(report_week, dataset, flags)
    with working("Benchmark") as progress:
        return v2g_studies.benchmark(sweep=sweep, progress=progress, **flags, **settings)


def _parse_sweep(texts_by_setting: dict[str, str]) -> dict[str, dict[str, Any]]:
    """Convert the values of `--sweep` to their settings' types, each labelled as it was typed.

    For example, `{"kappa": "0.10,default"}` gives `{"kappa": {"0.10": 0.1, "default": "default"}}`.
    """
    sweep = {}
    for spelling, texts in texts_by_setting.items():
        setting = spelling.replace("-", "_")
        if setting not in PLANT_SETTINGS:
            raise click.UsageError(unknown_name("setting for --sweep", setting, PLANT_SETTINGS))
        labels = [text.strip() for text in texts.split(",")]
        sweep[setting] = {label: _swept_value(setting, label) for label in labels}
    return sweep


def _swept_value(setting: str, text: str) -> Any:
    """Convert one value of `--sweep` to the setting's type. The word "default" stays as it is."""
    if text == "default":
        return text
    convert = click.types.convert_type(SETTING_FIELDS[setting].metadata["kind"])
    try:
        return convert(text)
    except click.BadParameter as error:
        hint = "Write 'default' for a setting's default."
        raise click.UsageError(f"--sweep {setting}: {error.message} {hint}") from None


def _check_day_is_run(
    report_week: str, dataset: str | v2g_gym.Dataset, flags: dict[str, Any]
) -> None:
    """Raise a usage error unless `--split`, `--start` and `--days` include the `report_week`."""
    if isinstance(dataset, str):
        dataset = v2g_gym.load_dataset(dataset)
    # A split that the data lacks passes here, because the benchmark has a better error for it.
    split_start, split_end = dataset.splits.get(flags["split"], (report_week, report_week))
    try:
        day = datetime.fromisoformat(report_week)
        first_day = datetime.fromisoformat(flags["start"] or split_start)
        last_day = datetime.fromisoformat(split_end)
    except ValueError as error:
        raise click.UsageError(
            f"--report-week and --start must be dates such as 2019-03-04: {error}"
        ) from None
    is_after_the_run = flags["days"] and (day - first_day).days >= flags["days"]
    if is_after_the_run or not first_day <= day <= last_day:
        raise click.UsageError(
            f"--report-week must be one of the days that are run, not {report_week}."
        )
