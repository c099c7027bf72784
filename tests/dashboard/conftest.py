import secrets

import pytest

from gridcast_schemas import Undo, load_config
from gridcast_streams.store import Board, connect
from gridcast_streams.store.publisher import Publisher
from tests.dashboard.site import Dashboard, Grid


@pytest.fixture(scope="session")
def warm_grid(redis_url):
    with connect(redis_url) as client:
        yield Grid(client, f"test-{secrets.token_hex(4)}")


@pytest.fixture
def grid(warm_grid):
    yield warm_grid
    for command in warm_grid.board.commands():
        warm_grid.send(Undo(target=command.id))


@pytest.fixture
def dashboard(grid):
    with Dashboard(grid.board, grid.config, grid.send) as running:
        yield running


@pytest.fixture
def empty(redis_client, prefix):
    """A board and its configuration, with nothing in it."""
    return Board(redis_client, prefix), load_config({"prefix": prefix})


@pytest.fixture
def publish_alerts(empty):
    return Publisher(empty[0].client, empty[1], "lmp", 0, "log").alerts
