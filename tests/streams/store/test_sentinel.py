"""Redis under Sentinel, with TLS and a password each for the servers and the sentinels."""

import shutil
import signal
import subprocess
import threading

import pytest

from gridcast_schemas import load_config
from gridcast_schemas.errors import ConfigError, ServerError
from gridcast_streams.store import Board, connect
from gridcast_streams.store.alerts import follow_alerts
from gridcast_streams.store.client import patiently
from gridcast_streams.store.embedded import free_port
from gridcast_streams.store.publisher import Publisher
from infra.sentinel import LocalSentinel
from tests.support.alerts import alert

pytestmark = pytest.mark.xdist_group("sentinel")


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    if not (shutil.which("redis-server") and shutil.which("openssl")):
        pytest.skip("the embedded server has no TLS: install redis-server and openssl")
    folder = tmp_path_factory.mktemp("sentinel")
    certificate, key = folder / "server.pem", folder / "server.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=redis"
    files = "-keyout", key, "-out", certificate, "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    passwords = "hunter2-server", "hunter2-sentinel"
    with LocalSentinel(folder, 1, passwords, (certificate, key)) as running:
        yield running


def test_a_fail_over_loses_no_alert_and_a_follower_goes_on(servers, prefix):
    client, failed_over, written = connect(servers.url), threading.Event(), []
    publisher = Publisher(client, load_config({"prefix": prefix}), "lmp", 0, "log")
    follower = follow_alerts(connect(servers.url), prefix, group="desk")

    def write(last=False):
        while not last:
            last, number = failed_over.wait(0.01), len(written)
            patiently(lambda n=number: publisher.alerts(n, [alert(n)]), lambda: False)
            written.append(alert(number))

    writer, old = threading.Thread(target=write, daemon=True), servers.primary()
    writer.start()
    followed = [next(follower)]
    servers.fail_over()
    failed_over.set()
    writer.join()
    assert servers.primary() is not old
    assert Board(client, prefix).recent_alerts(10**6)[::-1] == written
    while followed[-1] != written[-1]:
        followed.append(next(follower))
    assert list({found.id: found for found in followed}.values()) == written


def test_an_alert_that_no_replica_confirms_is_written_with_a_warning(servers, prefix, caplog):
    client = connect(servers.url)
    publisher = Publisher(client, load_config({"prefix": prefix}), "lmp", 0, "log")
    [replica] = [server for server in servers.servers if server is not servers.primary()]
    replica.process.send_signal(signal.SIGSTOP)
    try:
        assert all(publisher.alerts(n, [alert(n)]) for n in range(3))
    finally:
        replica.process.send_signal(signal.SIGCONT)
    assert caplog.text.count("no replica answers") == 1


def test_a_sentinel_that_is_away_is_passed_over_and_passwords_may_be_variables(
    servers, monkeypatch
):
    monkeypatch.setenv("GRIDCAST_REDIS_PASSWORD", "hunter2-server")
    monkeypatch.setenv("GRIDCAST_REDIS_SENTINEL_PASSWORD", "hunter2-sentinel")
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:{servers.sentinels[0].port}"
    url = f"rediss+sentinel://{hosts}/gridcast/3?{servers.url.split('&')[1]}"
    assert connect(url).client_info()["db"] == 3


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        (("2-server", "2-wrong"), r"\(Sentinel\) wants another user name or password"),
        (("2-sentinel", "2-wrong"), "a sentinel wants another user name or password"),
        (("/gridcast?", "/other?"), "knows no primary 'other'; it knows gridcast"),
        (("ssl_ca_certs", "client_name"), "certificate verify failed"),
        (("/gridcast?", "?"), "must look like"),
        (("2-server", "2/server"), "must look like"),
        (("ssl_ca_certs", "unheard_of"), "must look like"),
    ],
)
def test_a_wrong_address_names_its_fault_and_no_secret(servers, mistake, said):
    with pytest.raises((ServerError, ConfigError), match=said) as caught:
        connect(servers.url.replace(*mistake))
    assert "hunter2" not in str(caught.value)


# Last, since the old primary then takes some seconds to become a replica.
def test_a_planned_switch_over_loses_no_alert_though_the_old_primary_lives(servers, prefix):
    client, old, count = connect(servers.url), servers.primary(), 0
    publisher = Publisher(client, load_config({"prefix": prefix}), "lmp", 0, "log")
    servers.switch_over()
    while not count or servers.primary() is old:
        patiently(lambda n=count: publisher.alerts(n, [alert(n)]), lambda: False)
        count += 1
    assert servers.primary().client.xlen(f"{prefix}:alerts") == count
