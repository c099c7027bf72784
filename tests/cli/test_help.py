import subprocess
import sys

import typer

from gridcast.cli import build_app


def commands(group):
    for command in group.commands.values():
        yield command
        if hasattr(command, "commands"):
            yield from commands(command)


def test_every_command_and_option_has_help():
    for command in commands(typer.main.get_command(build_app())):
        assert command.help, command.name
        for parameter in command.params:
            assert parameter.help, (command.name, parameter.name)


def test_the_command_line_loads_nothing_heavy_until_a_command_runs():
    program = "import sys, gridcast.cli; gridcast.cli.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    heavy = {"numpy", "numba", "polars", "faust", "kafka", "redis", "aiohttp", "holidays"}
    assert not heavy & set(loaded)
