import polars as pl

from gridcast_schemas import load_config
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.router import Router
from gridcast_streams.router.frames import frame_to_batch
from tests.support.engines import series


def places(kind, name, config=None):
    batch, _ = frame_to_batch(pl.concat([series(kind, [1.0], name)]))
    router = Router(load_config(config), dict.fromkeys(FAMILIES, 3))
    return sorted((family, partition) for family, partition, _ in router.route(batch))


def test_a_series_keeps_its_partition_from_release_to_release():
    assert places("meter", "123456789") == [("meter", 0xCBF43926 % 3)]  # CRC-32's check value


def test_load_goes_to_one_partition_as_a_target_and_to_all_as_context():
    families = [family for family, _ in places("load", "A")]
    assert families == ["lmp"] * 3 + ["load"] + ["reactive"] * 3


def test_ties_get_only_the_prices_that_are_linked():
    config = {"series": {"T": {"ni": {"regressors": ["lmp:HUB"]}}}}
    assert [family for family, _ in places("lmp", "HUB", config)] == ["lmp", "ni", "ni", "ni"]
    assert [family for family, _ in places("lmp", "OTHER", config)] == ["lmp"]
