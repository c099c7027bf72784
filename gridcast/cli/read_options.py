"""The flags that say what a file cannot, shared by every command that reads files."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridcast_schemas import Config

if TYPE_CHECKING:
    from gridcast_streams.readers import ReadOptions, Source


def _flag(name: str, kind: Any, text: str, metavar: str | None = None) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}", help=text, metavar=metavar, rich_help_panel="Reading files"
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind, option],
    )


_FLAGS = (
    _flag("kind", str | None, "What the values are.", "KIND"),
    _flag("timezone", str | None, "The site's zone, for stamps that state none.", "ZONE"),
)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `read_options` by the flags that make it up.

    The parameter's annotation is never evaluated, so it may be the string "ReadOptions".
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from gridcast_streams.readers import ReadOptions

        given = {flag.name: arguments.pop(flag.name) for flag in _FLAGS}
        command(**arguments, read_options=ReadOptions(**given))

    own = [
        parameter.replace(
            kind=inspect.Parameter.KEYWORD_ONLY,
            annotation=_evaluated(parameter.annotation, command),
        )
        for parameter in inspect.signature(command).parameters.values()
        if parameter.name != "read_options"
    ]
    run.__signature__ = inspect.Signature([*own, *_FLAGS])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *_FLAGS)}
    del run.__wrapped__
    return run


def _evaluated(annotation: Any, command: Callable[..., None]) -> Any:
    return eval(annotation, command.__globals__) if isinstance(annotation, str) else annotation


@contextmanager
def open_files(
    files: Sequence[str | Path], read_options: "ReadOptions", config: Config
) -> Iterator["Source"]:
    """Open readings with the configuration's zone, and say on stderr what was left out."""
    from gridcast_streams.readers import open_readings

    # "UTC" is also the default, which must not settle a clock that nobody has named.
    zone = None if config.timezone == "UTC" else config.timezone
    with open_readings(files, replace(read_options, site_timezone=zone)) as source:
        for line in source.warnings():
            print(f"warning: {line}", file=sys.stderr)
        yield source
