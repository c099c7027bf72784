"""`gridcast compile`."""

import time

import typer

from gridcast.cli.options import ConfigPath, Only, read_config, split

# Enough for the trees of the price models, which are the last to be fitted.
_DAYS = 40


def register(app: typer.Typer) -> None:
    app.command("compile")(compile_models)


def compile_models(config: ConfigPath = None, only: Only = None) -> None:
    """Compile the models now, as when building an image, so that no first run has to."""
    from threadpoolctl import threadpool_limits

    from gridcast.demo.simulator import simulate
    from gridcast_schemas.kinds import choose_families
    from gridcast_streams.pipeline import Pipeline
    from gridcast_streams.router.frames import frame_to_batch
    from gridcast_streams.worker.warm_up import warm_up

    settings, families = read_config(config), choose_families(split(only))
    readings, _ = frame_to_batch(simulate(_DAYS, meters=2))
    for family in families:
        started, pipeline = time.monotonic(), Pipeline(settings, [family], explain=True)
        with threadpool_limits(1):
            warm_up(settings, family)
            list(pipeline.process(readings))
        print(f"{family} is compiled ({time.monotonic() - started:.0f} s).", flush=True)
