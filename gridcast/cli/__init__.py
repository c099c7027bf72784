"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import io
import os
import sys
from importlib import import_module
from pkgutil import iter_modules

import typer

from gridcast_schemas import GridcastError


def build_app() -> typer.Typer:
    """Collect the commands: each module here with a `register(app)` adds its own."""
    app = typer.Typer(
        help="Streaming forecasts and price-spike alerts for power systems.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"max_content_width": 110, "help_option_names": ["--help", "-h"]},
        rich_markup_mode=None,  # Rich alone would take a third of a second to load
    )
    app.callback()(_root)
    for found in iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, "register"):
            module.register(app)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("gridcast"))
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot show
    try:
        build_app()(prog_name="gridcast")
    except GridcastError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
