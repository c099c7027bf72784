import os
import secrets

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from gridcast_streams.store import connect
from infra.servers import LocalKafka, LocalRedis, missing_for_kafka
from tests.support.deployment import Deployment

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
threadpool_limits(1)  # NumPy was loaded before that, and its idle threads spin
for variable in [name for name in os.environ if name.startswith("GRIDCAST_")]:
    del os.environ[variable]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """In CI everything is installed, so a skipped test hides a fault."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    with LocalRedis(tmp_path_factory.mktemp("redis")) as server:
        yield server.url


@pytest.fixture
def redis_client(redis_url):
    with connect(redis_url) as client:
        yield client


@pytest.fixture
def prefix():
    """Keeps a test's topics and keys apart from the others' on the shared servers."""
    return f"test-{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def kafka_server(tmp_path_factory):
    if missing := missing_for_kafka():
        pytest.skip(missing)
    with LocalKafka(tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture(scope="session")
def kafka_address(kafka_server):
    return kafka_server.address


@pytest.fixture
def deployment(kafka_address, redis_url, prefix, tmp_path):
    with Deployment(kafka_address, redis_url, prefix, tmp_path) as running:
        yield running


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests with a broker share one process, so that only one broker runs."""
    for item in items:
        if item.get_closest_marker("kafka"):
            item.add_marker(pytest.mark.xdist_group("kafka"))
