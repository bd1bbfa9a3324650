"""What a release promises. `python tests/release.py` records it in tests/samples, once."""

import contextlib
import importlib
import inspect
import io
import json
import tempfile
import typing
from pathlib import Path

import click
import gymnasium as gym
import numpy as np

import v2g_agents
import v2g_gym
from meters import busy_site
from support import car, open_env, play, site, uniform
from v2g_cli.main import cli, main

MODULES = ["v2g_gym", "v2g_gym.wrappers", "v2g_gym.multiagent", "v2g_baselines", "v2g_agents"]
MODULES += ["v2g_studies"]
FILES = "--sessions s.csv --prices p.csv --timezone UTC"
COMMANDS = [
    "benchmark --days 2 --agents paper,oracle --sweep kappa=0.2,0.1",
    "contracts design --fit-kappa p.csv --battery-value 9000 --cycle-life 1500 --capacity-kwh 60 "
    "--depth-of-discharge 80",
    f"contracts tune --kappas 0.4 --terms 6 {FILES}",
    "data check s.csv p.csv",
    f"train --steps 48 --lanes 2 --batch-size 48 --rounds 1 --days 1 {FILES}",
    "benchmark --suite generated --days 1 --agents asap",
]


def two_prices():
    rng = np.random.default_rng(0)
    cars = [car(t, t + rng.exponential(8), rng.exponential(15)) for t in rng.uniform(-240, 72, 400)]
    day_ahead = rng.normal(0.08, 0.03, 312)
    shortage = day_ahead + rng.standard_t(3, 312) * 0.04
    return site(cars, day_ahead, shortage, shortage - rng.exponential(0.03, 312), days=3, past=10)


def workplace(past=10):
    """Quarter-hours, two prices, and drivers who leave before they said."""
    rng, steps = np.random.default_rng(1), 96 * (past + 2)
    arrivals = rng.uniform(-24 * past, 48, 30 * past)
    cars = [
        car(t, t + rng.exponential(8), rng.exponential(15), stated_departure=t + rng.uniform(2, 9))
        for t in arrivals
    ]
    day_ahead = rng.normal(0.08, 0.03, steps // 4).repeat(4)
    shortage = day_ahead + np.convolve(rng.standard_t(3, steps), [0.04, 0.03, 0.01])[:steps]
    data = site(
        cars, day_ahead, shortage, shortage - rng.exponential(0.02, steps), past=past, per_hour=4
    )
    return gym.make(
        "V2GVPP-Site-v0",
        dataset=data,
        split="test",
        days=1,
        chargers=8,
        grid_limit_kw=30,
        import_fee=0.05,
    )


def behind_meter():
    """A building and solar panels on Office's tariff."""
    data = busy_site(priced=False, per_hour=4)
    settings = {"split": "test", "days": 2, "chargers": 12}
    return gym.make("V2GVPP-Office-v0", dataset=data, **settings)


WORLDS = {
    "plain": lambda: gym.make("V2GVPP-v0", days=3),
    "two prices": lambda: open_env(two_prices()),
    "grid limit": lambda: gym.make("V2GVPP-v0", days=3, grid_limit_kw=20),
    "workplace": workplace,
    "behind a meter": behind_meter,
}


def trajectory(world):
    """All that an episode shows under random actions, by key."""
    steps = list(play(WORLDS[world](), uniform(0), seed=3))
    seen = [steps[0][0], *(step[4] for step in steps)]
    found = {f"observation {key}": [each[key] for each in seen] for key in seen[0]}
    found |= {f"info {key}": [step[3][key] for step in steps] for key in steps[0][3]}
    found["reward"] = [step[2] for step in steps]
    return {f"{world}: {key}": np.array(values) for key, values in found.items()}


def signatures():
    """Every public name and member, with its parameters if it has any."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = _parameters(thing)
            if inspect.isclass(thing):
                for member in [*vars(thing), *inspect.get_annotations(thing)]:
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = _parameters(getattr(thing, member, None))
    for name in ("Dataset", "BidView", "ForecastView", "Model"):  # Users never make these.
        found[f"v2g_gym.{name}"] = []
    return found


def _parameters(thing):
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not callable(thing) or is_error or typing.get_origin(thing):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]


def settings():
    """The defaults of `gym.make`, as a result records them."""
    env = gym.make("V2GVPP-v0")
    return v2g_gym.evaluate(v2g_agents.make_policy("asap", env), env).run["settings"]


def ids():
    """The defaults that make each id."""
    return {name: spec.kwargs for name, spec in gym.registry.items() if name.startswith("V2GVPP")}


def flags(node=cli, path="v2g-gym"):
    """Every flag, and every value of one that has choices."""
    found = []
    for option in node.params:
        found += [f"{path} {flag}" for flag in option.opts + option.secondary_opts]
        found += [f"{path} {option.opts[0]} {each}" for each in getattr(option.type, "choices", ())]
    for name in node.list_commands(None) if isinstance(node, click.Group) else ():
        found += flags(node.get_command(None, name), f"{path} {name}")
    return found


def json_keys(command):
    hours = np.datetime64("2024-01-01T00") + np.arange(24 * 14)
    prices = [f"{t}:00Z,{200 + 150 * np.cos((n - 20) * np.pi / 12)}" for n, t in enumerate(hours)]
    cars = [f"{t}:00Z,{t + 15}:00Z,10" for t in hours[17:-24:24]]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("p.csv").write_text("\n".join(["time,day_ahead_eur_mwh", *prices]))
        Path("s.csv").write_text("\n".join(["arrival,departure,energy_kwh", *cars]))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([*command.split(), "--json"])
    return keys(json.loads(printed.getvalue()))


def keys(content):
    """The path of every key."""
    if isinstance(content, list):
        return sorted({path for each in content for path in keys(each)})
    if not isinstance(content, dict):
        return []
    return [f"{key}/{rest}" for key, value in content.items() for rest in keys(value) or [""]]


if __name__ == "__main__":
    stem = Path(__file__).parent / "samples" / f"release-{v2g_gym.__version__}"
    promises = {"signatures": signatures(), "settings": settings(), "flags": flags()}
    promises["ids"] = ids()
    promises["json"] = {command: json_keys(command) for command in [*COMMANDS, "paper"]}
    with Path(f"{stem}.json").open("x") as file:
        file.write(json.dumps(promises) + "\n")
    arrays = {key: values for world in WORLDS for key, values in trajectory(world).items()}
    np.savez_compressed(f"{stem}.npz", **arrays)
