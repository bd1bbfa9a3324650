"""`--config`: a TOML file that supplies flags. Those on the command line win."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from v2g_cli.options import FILE, Decorator
from v2g_gym._errors import DataError, unknown_name
from v2g_gym._storage import Format, read_toml

_FORMAT = Format("settings", 1)

# These flags take either a name or a file. A value is a file if there is one of that name.
_NAME_OR_FILE_FLAGS = ("agents", "agent", "against", "report_agent", "fit_kappa", "sweep")


def _use_as_defaults(
    context: click.Context, _config: click.Parameter, path: Path | None, *, shared: bool
) -> None:
    """Make the values in the TOML file at `path` the defaults of the command's flags.

    Click calls this for `--config`, before it handles any other flag.
    If the file is `shared` with the other commands, their keys are skipped and not refused.
    """
    if path is None:
        return
    options = _options_by_key(context.command)
    defaults: dict[str, Any] = {}
    for key, value in _read_settings(path).items():
        option = options.get(key.replace("-", "_"))
        if option is None:
            root = context.find_root()
            known_keys = _keys_of_all_commands(root.command, root) if shared else list(options)
            if key.replace("-", "_") in known_keys:
                continue
            raise DataError(f"{path}: {unknown_name('key', key, known_keys)}")
        if option.name in defaults:
            raise DataError(f"{path}: {key} is set twice, under two spellings.")
        # For example, `month_first = true` means that the option `day_first` is false.
        is_off_switch = "--" + key.replace("_", "-") in option.secondary_opts
        if is_off_switch and isinstance(value, bool):
            value = not value
        defaults[option.name or ""] = _as_typed(option, value, path.parent)
    context.default_map = defaults


def _read_settings(path: Path) -> dict[str, Any]:
    """Read a settings file, check its version, and return its other keys."""
    with _FORMAT.reading(path, RecursionError):
        content = read_toml(path)
    _FORMAT.check_version(content.pop("version", 1), path)
    return content


def _keys_of_all_commands(command: click.Command, context: click.Context) -> list[str]:
    """Return the keys that a file may use for a command, or for any of its subcommands."""
    if not isinstance(command, click.Group):
        return list(_options_by_key(command))
    keys = []
    for name in command.list_commands(context):
        subcommand = command.get_command(context, name)
        assert subcommand is not None
        keys += _keys_of_all_commands(subcommand, context)
    return sorted(set(keys))


def _options_by_key(command: click.Command) -> dict[str, click.Option]:
    """Return the command's options, apart from `--config`, under each key that a file may use.

    A key is any of an option's flags, or its Python name, written with underscores.
    """
    options = {}
    for option in command.params:
        if isinstance(option, click.Option) and option.name != "config":
            for spelling in [*option.opts, *option.secondary_opts, option.name or ""]:
                key = spelling.lstrip("-").replace("-", "_")
                options[key] = option
    return options


def _as_typed(option: click.Option, value: Any, folder: Path) -> str | list[Any]:
    """Turn a TOML value into the text that a user would type, so that it meets the same checks.

    A flag that can be repeated gets a list, with one entry for each time. Files are looked for in
    `folder`, which holds the TOML file.
    """
    if option.name == "for" and isinstance(value, dict):
        files_and_assignments = []
        for file, file_options in value.items():
            for assignment in _assignments(file_options):
                files_and_assignments.append((str(_path_in(folder, file)), assignment))
        return files_and_assignments
    if option.multiple and isinstance(value, dict):
        return [f"{key}={','.join(_texts(option, entry, folder))}" for key, entry in value.items()]
    texts = _texts(option, value, folder)
    return texts if option.multiple else ",".join(texts)


def _texts(option: click.Option, value: Any, folder: Path) -> list[str]:
    """Return a value, or each value of a list, as text. A file's name gets `folder` in front."""
    entries = value if isinstance(value, list) else [value]
    texts = []
    for entry in entries:
        path = _path_in(folder, str(entry))
        takes_paths = isinstance(option.type, click.Path)
        names_a_file = option.name in _NAME_OR_FILE_FLAGS and path.is_file()
        texts.append(str(path) if takes_paths or names_a_file else str(entry))
    return texts


def _path_in(folder: Path, name: str) -> Path:
    """Return the path that `name` means inside `folder`. It may also be absolute, or start at ~."""
    return folder / Path(name).expanduser()


def _assignments(value: Any, keys: tuple[str, ...] = ()) -> list[str]:
    """Flatten nested TOML tables into lines such as "columns.imbalance=Price".

    `keys` are the names of the tables that lead to `value`.
    """
    if not isinstance(value, dict):
        return [f"{'.'.join(keys)}={value}"]
    lines = []
    for key, inner_value in value.items():
        lines += _assignments(inner_value, (*keys, key))
    return lines


def _config_option(*, shared: bool, more_help: str = "") -> Decorator:
    """Return the flag `--config`. See `_use_as_defaults` for `shared`."""
    return click.option(
        "--config",
        type=FILE,
        is_eager=True,
        expose_value=False,
        callback=partial(_use_as_defaults, shared=shared),
        help="Read flags from this TOML file, which has a line NAME = VALUE for each. Flags on the "
        f"command line win. The files that it names are looked for beside it.{more_help}",
    )


config_option = _config_option(shared=False)
shared_config_option = _config_option(
    shared=True, more_help=" Keys that only other commands take are skipped."
)
