"""`--help` is the reference for the flags, so each flag has to be explained there."""

import click

from v2g_cli.main import cli


def options_of(command, path="v2g-gym"):
    for option in command.params:
        if isinstance(option, click.Option):
            yield f"{path} {option.opts[0]}", option
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from options_of(command.get_command(None, name), f"{path} {name}")


def test_every_flag_has_help_that_ends_as_a_sentence_does():
    unexplained = [flag for flag, option in options_of(cli) if not str(option.help).endswith(".")]
    assert unexplained == []
