"""`--config`: a TOML file that supplies flags. Those on the command line win."""

import tomllib
from pathlib import Path
from typing import Any

import click

from v2g_gym._errors import DataError, unknown_name
from v2g_gym._storage import Format

_FORMAT = Format("settings", 1)
_MAY_BE_FILES = ("agents", "agent", "against", "report_agent", "fit_kappa", "sweep")


def _apply(context: click.Context, own: click.Parameter, path: Path | None) -> None:
    if path is None:
        return
    with _FORMAT.reading(path, RecursionError):
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        content = tomllib.loads(raw.decode(encoding))
    _FORMAT.check_version(content.pop("version", 1), path)
    options = {
        key.lstrip("-").replace("-", "_"): option
        for option in context.command.params
        if isinstance(option, click.Option) and option is not own
        for key in [*option.opts, *option.secondary_opts, option.name or ""]
    }
    defaults: dict[str, Any] = {}
    for key, value in content.items():
        option = options.get(key.replace("-", "_"))
        if option is None:
            raise DataError(f"{path}: {unknown_name('key', key, options)}")
        if option.name in defaults:
            raise DataError(f"{path}: {key} is set twice, under two spellings.")
        if f"--{key.replace('_', '-')}" in option.secondary_opts and isinstance(value, bool):
            value = not value
        defaults[option.name or ""] = _as_flag(option, value, path.parent)
    context.default_map = defaults


def _as_flag(option: click.Option, value: Any, folder: Path) -> str | list[Any]:
    """Values become the text that a user would type, and so meet the same checks."""

    def located(text: str) -> str:
        path = folder / Path(text).expanduser()
        is_path = isinstance(option.type, click.Path) or (
            option.name in _MAY_BE_FILES and path.is_file()
        )
        return str(path) if is_path else text

    if option.name == "for" and isinstance(value, dict):
        return [
            (str(folder / Path(file).expanduser()), text)
            for file, own in value.items()
            for text in _assignments(own)
        ]
    if isinstance(value, dict) and option.multiple:
        return [f"{key}={','.join(map(located, _texts(entry)))}" for key, entry in value.items()]
    texts = list(map(located, _texts(value)))
    return texts if option.multiple else ",".join(texts)


def _assignments(value: Any, keys: tuple[str, ...] = ()) -> list[str]:
    """Nested tables as lines such as `columns.imbalance=Price`."""
    if not isinstance(value, dict):
        return [f"{'.'.join(keys)}={value}"]
    return [text for key, inner in value.items() for text in _assignments(inner, (*keys, key))]


def _texts(value: Any) -> list[str]:
    return [str(entry) for entry in (value if isinstance(value, list) else [value])]


config_option = click.option(
    "--config",
    type=click.Path(dir_okay=False, path_type=Path),
    is_eager=True,
    expose_value=False,
    callback=_apply,
    help="A TOML file of these options, such as contract_hours = 2.",
)
