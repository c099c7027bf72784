"""The API's answers about cold load pick-up. These calls block."""

from itertools import islice

from gridcast.dashboard.answers import Answer, Answers, NotFoundError
from gridcast_schemas.errors import InputError

MAX_GROUP_METERS = 10_000
CHOICES = ("meter", "q", "feeder", "transformer")


def groups(answers: Answers, query: str, limit: int) -> Answer:
    """The configured feeders and transformers whose name holds the text."""
    settings, query = answers.config.meter, query.casefold()
    found = (
        {"kind": kind, "name": name}
        for kind, names in (("feeder", settings.feeders), ("transformer", settings.transformers))
        for name in sorted(names)
        if query in name.casefold()
    )
    return {"groups": list(islice(found, limit))}


def pickup(
    answers: Answers,
    choice: tuple[str, str],
    model: str | None,
    outage_hours: float,
    limit_kw: float | None,
) -> Answer:
    """`choice` is one of CHOICES with its value."""
    from gridcast.pickup import feeder_meters, plan_restoration, transformer_meters  # slow

    (kind, name), index, settings = choice, answers.indexes["meter"], answers.config.meter
    transformers = None
    if kind == "feeder":
        globs, transformers = feeder_meters(settings, name)
        meters = index.matching(globs)
    elif kind == "transformer":
        meters = index.matching(transformer_meters(settings, name))
    else:
        meters = [name] if kind == "meter" else index.search(name)
    if len(meters) > MAX_GROUP_METERS:
        raise InputError(
            f"{len(meters):,} meters are more than the dashboard adds up ({MAX_GROUP_METERS:,}): "
            "use `gridcast pickup`"
        )
    forecasts = answers.board.latest_many("meter", meters, model or answers.main_model("meter"))
    if not forecasts:
        raise NotFoundError(f"no meter of {name!r} has a forecast")
    return {
        "timezone": answers.zone(forecasts[0].series),
        "plan": plan_restoration(forecasts, outage_hours, limit_kw, transformers),
    }
