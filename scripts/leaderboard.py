"""Train the leaderboard's agents, run them on the four test years, and print it as Markdown.

\b
  v2g-gym data fetch
  python scripts/leaderboard.py --out runs/leaderboard

Everything goes through the v2g-gym command. What is finished in --out is not done again.
"""

import json
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click

from v2g_agents import POLICIES
from v2g_studies._text import number, span

TRACKS = {
    "synthetic": "--dataset synthetic",
    "nl-2019": "--dataset nl-2019",
    "nl-2024": "--dataset nl-2024",
    "nl-2019, 30 kW": "--dataset nl-2019 --grid-limit-kw 30",
}
# Agents for the first two tracks see generated data alone. The last two get agents of their own.
TRAINED_ON = {track: track for track in TRACKS} | {"nl-2019": "synthetic"}
AGENTS = {
    "per-car PPO, trained for the track": "--steps 600000 --lanes 64 --batch-size 1024",
    "aggregate PPO": "--view aggregate --steps 500000 --lanes 32 --rollout 64 --batch-size 256 "
    "--learning-rate 3e-4 --entropy 0 --rounds 5",
    # Stable-Baselines3's own defaults, with its 2,048 steps spread over 8 lanes.
    'stock `PPO("MultiInputPolicy")`': "--view dict --steps 200000 --lanes 8 --rollout 256 "
    "--batch-size 64 --updates 10 --learning-rate 3e-4 --entropy 0 --rounds 5",
}


def v2g_gym(*arguments: str) -> Any:
    click.echo(f"v2g-gym {shlex.join(arguments)}", err=True)
    command = [sys.executable, "-m", "v2g_cli", *arguments, "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(done.returncode)
    return json.loads(done.stdout)


def train(out: Path, agent: str, track: str) -> str:
    if track == "synthetic" and agent.startswith("per-car"):
        return "ppo"  # The shipped policy is just that.
    folder = out / f"{agent.split()[0]}-{track.replace(', ', '-').replace(' ', '')}"
    flags = f"{AGENTS[agent]} {TRACKS[track]}".split()
    return str(v2g_gym("train", *flags, "--out", str(folder))["policy"])


def benchmark(out: Path, track: str, policies: dict[tuple[str, str], str]) -> dict[str, Any]:
    names = {f"`{name}`": name for name in POLICIES}
    names |= {agent: policies[agent, TRAINED_ON[track]] for agent in AGENTS}
    flags = ["--agents", ",".join(names.values()), "--against", "mpc", *TRACKS[track].split()]
    folder = out / "results" / str(list(TRACKS).index(track))
    figures = v2g_gym("benchmark", *flags, "--out", str(folder))["agents"]
    return {label: figures[name] for label, name in names.items()}


def cell(row: dict[str, Any], key: str, digits: int) -> str:
    return f"{number(row[key], digits)} ({span(row[f'{key}_interval'], digits)})"


def markdown(boards: dict[str, dict[str, Any]], cells: dict[str, list[str]]) -> str:
    rows = [["Agent", *(f"`{track}`" for track in boards)], ["---"] * (1 + len(boards))]
    rows += [[label, *own] for label, own in cells.items()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


@click.command(help=__doc__)
@click.option("--out", type=Path, default=Path("runs", "leaderboard"), show_default=True)
@click.option("--workers", type=click.IntRange(1), default=2, show_default=True)
def main(out: Path, workers: int) -> None:
    with ThreadPoolExecutor(workers) as pool:
        runs = [(agent, track) for agent in AGENTS for track in dict.fromkeys(TRAINED_ON.values())]
        policies = dict(zip(runs, pool.map(lambda run: train(out, *run), runs), strict=True))
        results = pool.map(lambda track: benchmark(out, track, policies), TRACKS)
        boards = dict(zip(TRACKS, results, strict=True))
    labels = sorted(
        boards["nl-2019"], key=lambda label: -round(boards["nl-2019"][label]["score"], 6)
    )
    learned = [label for label in labels if "ppo" in label.lower() or "sac" in label]
    for title, key, digits, shown in (
        ("Score", "score", 2, labels),
        ("Euros over mpc", "gain", 0, learned),
    ):
        cells = {
            label: [cell(board[label], key, digits) for board in boards.values()] for label in shown
        }
        click.echo(f"\n{title}, with 95% intervals:\n\n{markdown(boards, cells)}")


if __name__ == "__main__":
    main()
