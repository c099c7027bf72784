"""Read and check a configuration."""

import codecs
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from difflib import get_close_matches
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo, available_timezones

import msgspec

from gridcast_schemas.config.days import DAY_NAMES
from gridcast_schemas.config.models import MODEL_NAME, ModelConfig
from gridcast_schemas.config.receivers import ReceiverConfig
from gridcast_schemas.config.root import Config, SiteConfig
from gridcast_schemas.config.section import FOR_ALL_SERIES, Section
from gridcast_schemas.config.sources import (
    COMMON_KEYS,
    ENTRY_POINT_GROUP,
    PATH_KEYS,
    SOURCE_NAME,
    SOURCE_TYPES,
    own_keys,
    settings_of,
    source_names,
)
from gridcast_schemas.errors import ConfigError, suggest
from gridcast_schemas.kinds import FAMILIES, KINDS

_LATEST_RULES = date(2100, 1, 1)
_LISTS_OF_DAYS = ("extra_holidays", "ignored_holidays")


def load_config(source: str | PathLike[str] | Mapping[str, Any] | Config | None = None) -> Config:
    """Read a TOML file, or a mapping of the same shape. `None` gives the defaults."""
    if isinstance(source, Config):
        return _checked(msgspec.to_builtins(source))
    if source is None or isinstance(source, Mapping):
        return _checked(source or {})
    if Path(source).is_dir():
        raise ConfigError(
            f"the configuration {source} is a folder, not a file; Docker mounts an empty folder "
            "where the file that it was told to mount does not exist"
        )
    try:
        config = _checked(tomllib.loads(_decode(Path(source).read_bytes())))
        return _with_paths_from(Path(source).absolute().parent, config)
    except OSError as error:
        raise ConfigError(f"cannot read the configuration {source}: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{source} is not valid TOML: {error}") from None
    except ConfigError as error:
        raise ConfigError(f"{source}: {error}") from None


def check_timezone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
        nearest = get_close_matches(name.lower(), zones, n=1)
        hint = f"did you mean {zones[nearest[0]]!r}?" if nearest else "use a name like Europe/Paris"
        raise ConfigError(f"unknown time zone {name!r}: {hint}") from None


def _decode(data: bytes) -> str:
    encoding = "utf-16" if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ConfigError(f"line {line} is not UTF-8: save the file as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a web page has no-break spaces, which only a string may keep.
    return re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text)


def _with_days_as_text(site: Any) -> Any:
    """TOML reads a day without quotes as a date."""
    if not isinstance(site, Mapping):
        return site
    table = dict(site)
    for key in _LISTS_OF_DAYS:
        if isinstance(table.get(key), list | tuple):
            table[key] = [day.isoformat() if isinstance(day, date) else day for day in table[key]]
    if isinstance(table.get("series"), Mapping):
        table["series"] = {glob: _with_days_as_text(own) for glob, own in table["series"].items()}
    return table


def _checked(table: Mapping[str, Any]) -> Config:
    table = _with_days_as_text(table)
    _check_keys(table, Config, "")
    _check_models(table.get("models", {}))
    _check_sources(table.get("sources", ()))
    _check_receivers(table.get("receivers", ()))
    try:
        config = msgspec.convert(table, Config)
    except msgspec.ValidationError as error:
        raise ConfigError(str(error).replace("`$.", "`")) from None
    _check_site(config)
    for glob, override in config.series.items():
        _check_keys(override, SiteConfig, f'series."{glob}".')
        for family in FAMILIES:
            own = override.get(family)
            for key in FOR_ALL_SERIES if isinstance(own, Mapping) else ():
                if key in override[family]:
                    raise ConfigError(
                        f"`{key}` holds for all series: set it in the table [{family}]"
                    )
        try:
            _check_site(config.overridden((glob,)))
        except msgspec.ValidationError as error:
            raise ConfigError(str(error).replace("`$.", f'`series."{glob}".')) from None
    return config


def _check_models(models: object) -> None:
    if not isinstance(models, Mapping):
        raise ConfigError(
            "`models` lists what a family publishes, so it belongs in a family's table, like "
            "[load]; a model of your own is a table [models.NAME]"
        )
    for name, table in models.items():
        if not MODEL_NAME.fullmatch(name):
            raise ConfigError(
                f"the model's name {name!r} must be a letter and up to 39 more letters, digits, "
                "hyphens or underscores"
            )
        if isinstance(table, Mapping):
            _check_keys(table, ModelConfig, f"models.{name}.")
        try:
            msgspec.convert(table, ModelConfig)
        except msgspec.ValidationError as error:
            raise ConfigError(f"[models.{name}]: {error}".replace("`$.", "`")) from None


def _check_sources(tables: object) -> None:
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        raise ConfigError("start each source with [[sources]], in double brackets")
    for number, table in enumerate(tables, 1):
        try:
            _check_source(table)
        except (ConfigError, msgspec.ValidationError) as error:
            raise ConfigError(f"source {number}: {error}".replace("`$.", "`")) from None
    names = source_names(tables)
    for name in names:
        if not isinstance(name, str) or not SOURCE_NAME.fullmatch(name):
            raise ConfigError(
                f"the source's name {name!r} must be up to 60 letters, digits, hyphens or "
                "underscores"
            )
        if names.count(name) > 1:
            raise ConfigError(f"two sources have the name {name!r}")


def _check_receivers(tables: object) -> None:
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        raise ConfigError("start each receiver with [[receivers]], in double brackets")
    for table in tables:
        if "url" in table or "://" in str(table.get("url_env")):
            raise ConfigError(
                "a receiver's URL is a secret: put it in an environment variable, and give that "
                "variable's name as `url_env`"
            )
        _check_keys(table, ReceiverConfig, "receivers.")


def _check_source(table: Mapping[str, Any]) -> None:
    chosen = table.get("type")
    if not isinstance(chosen, str):
        raise ConfigError(f"it needs a `type`: choose from {', '.join(SOURCE_TYPES)}")
    if chosen not in SOURCE_TYPES:
        from importlib.metadata import entry_points

        known = [*SOURCE_TYPES, *entry_points(group=ENTRY_POINT_GROUP).names]
        if chosen not in known and not re.fullmatch(r"[\w.]+:[\w.]+", chosen):
            raise ConfigError(f"unknown type {chosen!r}: {suggest(chosen, known)}")
        return
    section = SOURCE_TYPES[chosen]
    for key, value in own_keys(table).items():
        if key not in section.__struct_fields__ and section.__struct_config__.forbid_unknown_fields:
            hint = suggest(key, (*section.__struct_fields__, *COMMON_KEYS))
            if key in Config.__struct_fields__:
                hint = "does it belong above the first table?"
            raise ConfigError(f"unknown key {key!r} for the type {chosen}: {hint}")
        if isinstance(value, float) and not math.isfinite(value):
            raise ConfigError(f"{key!r} must be a finite number")
    for field in msgspec.structs.fields(section):
        if field.required and field.name not in table:
            raise ConfigError(f"the type {chosen} needs the key {field.name!r}")
        value, choices = table.get(field.name), _choices(field.type)
        for word in value if isinstance(value, list) else [value]:
            if choices and isinstance(word, str) and word not in choices:
                raise ConfigError(f"unknown {field.name} {word!r}: {suggest(word, choices)}")
    settings_of(table)


def _choices(annotation: Any) -> list[str]:
    """The words that a type allows, where it lists them."""
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _with_paths_from(folder: Path, config: Config) -> Config:
    tables = [dict(table) for table in config.sources]
    for table in tables:
        if (key := PATH_KEYS.get(table["type"], "")) and key in table:
            table[key] = str(folder / expanduser(table[key]))  # noqa: PTH111

    def placed(meter: dict[str, Any]) -> dict[str, Any]:
        named = isinstance(prior := meter.get("prior"), str)
        return meter | {"prior": str(folder / expanduser(str(prior)))} if named else meter  # noqa: PTH111

    meter = type(config.meter)(**placed(msgspec.structs.asdict(config.meter)))
    series = {
        glob: table | {"meter": placed(table["meter"])} if "meter" in table else table
        for glob, table in config.series.items()
    }
    return msgspec.structs.replace(config, sources=tuple(tables), meter=meter, series=series)


def _subsections(section: type[Section]) -> dict[str, type[Section]]:
    return {
        field.name: field.type
        for field in msgspec.structs.fields(section)
        if isinstance(field.type, type) and issubclass(field.type, Section)
    }


def _paths(section: type[Section], prefix: str = "") -> Iterator[str]:
    yield from (prefix + name for name in section.__struct_fields__)
    for name, subsection in _subsections(section).items():
        yield from _paths(subsection, f"{prefix}{name}.")


def _check_keys(table: Mapping[str, Any], section: type[Section], prefix: str) -> None:
    subsections = _subsections(section)
    for key, value in table.items():
        if key not in section.__struct_fields__:
            elsewhere = [path for path in _paths(Config) if path.split(".")[-1] == key]
            hint = suggest(key, section.__struct_fields__)
            if elsewhere:
                home = elsewhere[0].rpartition(".")[0]
                place = f"in the table [{home}]" if home else "above the first table"
                hint = f"did you mean {elsewhere[0]!r}, {place}?"
            raise ConfigError(f"unknown key {prefix + key!r}: {hint}")
        if isinstance(value, float) and not math.isfinite(value):
            raise ConfigError(f"{prefix + key!r} must be a finite number")
        if key in subsections and isinstance(value, Mapping):
            _check_keys(value, subsections[key], f"{prefix}{key}.")
        if key == "weekend" and isinstance(value, list | tuple):
            for day in (day for day in value if day not in DAY_NAMES):
                hint = suggest(str(day), DAY_NAMES)
                raise ConfigError(f"unknown day {day!r} in {prefix + key!r}: {hint}")
        if key == "links" and isinstance(value, Mapping):
            for kind in value.keys() - set(KINDS):
                raise ConfigError(f"unknown key '{prefix}links.{kind}': {suggest(kind, KINDS)}")


def _check_site(site: SiteConfig) -> None:
    check_timezone(site.timezone)
    site.days_off().check()
    for entry in site.load.weekday_weights:
        day = DAY_NAMES.index(entry.day)
        if entry.day in DAY_NAMES[5:] and day in site.days_off().weekend_on(_LATEST_RULES):
            raise ConfigError(f"`weekday_weights` are for working days, and {entry.day} is none")
