"""The file that `gridcast fit-prior` writes: a small network's weights, and no readings."""

from functools import cache
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from gridcast_schemas.errors import ConfigError

OUTPUTS = 6
_Width = Annotated[int, Meta(ge=1, le=256)]


class Prior(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`weights` holds each layer's matrix [inputs, outputs] and then its biases."""

    version: Literal[1]
    meters: int  # that it was fitted on
    credit: str = ""  # to the publishers of any public data that went into it
    features: tuple[str, ...]
    hidden: tuple[_Width, _Width]
    weights: tuple[Annotated[float, Meta(ge=-1e3, le=1e3)], ...]

    def __post_init__(self) -> None:
        widths = len(self.features), *self.hidden, OUTPUTS
        size = sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths))
        if len(self.weights) != size:
            raise ValueError(f"it has {len(self.weights)} weights, where its layers need {size}")


def read_prior(setting: str | bool) -> Prior | None:
    """By the setting `prior`: a file, true for the one that ships, or false for none."""
    if isinstance(setting, bool):
        return _shipped() if setting else None
    try:
        return msgspec.json.decode(Path(setting).read_bytes(), type=Prior)
    except OSError as error:
        raise ConfigError(f"cannot read the prior {setting}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{setting} is not a prior from `gridcast fit-prior`: {error}") from None


@cache
def _shipped() -> Prior:
    return msgspec.json.decode((files(__package__) / "meter-prior.json").read_bytes(), type=Prior)
