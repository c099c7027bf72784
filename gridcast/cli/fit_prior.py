"""`gridcast fit-prior`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridcast.cli.options import ConfigPath, Files, read_config
from gridcast.cli.progress import show_progress
from gridcast.cli.read_options import open_files, with_read_options
from gridcast.cli.tables import print_table
from gridcast_schemas.errors import ConfigError

if TYPE_CHECKING:
    from gridcast.readers import ReadOptions
    from gridcast_models.experts.meter_prior.fitting import Examples
    from gridcast_schemas.prior import Prior

_ONE_IN = 5  # of the meters is set aside for the check
_CHECKED_SPANS = ("1h", "4h", "12h")


def register(app: typer.Typer) -> None:
    app.command("fit-prior")(fit_prior)


@with_read_options
def fit_prior(
    files: Files,
    read_options: "ReadOptions",
    config: ConfigPath = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "meter-prior.json"
    ),
    most_meters: Annotated[
        int, typer.Option(min=1, help="Of a larger fleet, take a sample of this many.")
    ] = 1000,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="Do not start from the prior that ships.")
    ] = False,
) -> None:
    """Learn what your meters have in common, for the setting `prior`. Needs no server."""
    import msgspec
    from threadpoolctl import threadpool_limits

    from gridcast.fleet import collect_examples
    from gridcast_models.experts.meter_prior.fitting import fit
    from gridcast_schemas.prior import read_prior

    if out.is_dir() or not out.parent.is_dir():
        raise ConfigError(f"--out needs a file in a folder that exists, which {out} is not")
    settings, start = read_config(config), read_prior(not from_scratch)
    with (
        open_files(files, read_options, settings) as source,
        show_progress("fit-prior", source.rows) as advance,
    ):
        examples, _ = collect_examples(source.frames, settings, most_meters, advance)
    with threadpool_limits(1):
        _print_check(examples, start)
        prior = fit(examples, start)
    # Workers may be reading the file that this replaces.
    draft = out.with_name(f"{out.name}.new")
    try:
        draft.write_bytes(msgspec.json.encode(prior) + b"\n")
        draft.replace(out)
    except OSError as error:
        raise ConfigError(f"cannot write {out}: {error.strerror}") from None
    print(
        f"Fitted on {len(examples.meters):,} examples of {prior.meters:,} meters. To use it, set "
        f"prior = {msgspec.json.encode(str(out)).decode()} in the table [meter]."
    )


def _print_check(examples: "Examples", start: "Prior | None") -> None:
    import numpy as np

    from gridcast_models.experts.meter_prior.features import SPANS
    from gridcast_models.experts.meter_prior.fitting import absolute_errors, fit
    from gridcast_schemas.prior import read_prior

    aside = np.unique(examples.meters)[_ONE_IN - 1 :: _ONE_IN]
    if not len(aside):
        print(f"With fewer than {_ONE_IN} meters, none is set aside to check the prior on.")
        return
    unseen = np.isin(examples.meters, aside)
    priors = {"the one that ships": read_prior(True), "yours": fit(examples.where(~unseen), start)}
    checked, spans = examples.where(unseen), [SPANS.index(span) for span in _CHECKED_SPANS]
    without = np.maximum(absolute_errors(checked, None).mean(axis=0), 1e-12)
    rows = [
        (
            name,
            *(f"{x:.3f}" for x in (absolute_errors(checked, prior).mean(axis=0) / without)[spans]),
        )
        for name, prior in priors.items()
    ]
    print(
        f"The energy's error as a share of that without a prior, on {len(aside)} meters set aside"
    )
    print_table(("prior", *_CHECKED_SPANS), rows, 1)
