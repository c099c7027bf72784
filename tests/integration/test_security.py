"""TLS and passwords, against real servers that demand them."""

import shutil
import subprocess

import pytest

from gridcast_streams.store.embedded import free_port
from infra.servers import LocalKafka, LocalRedis, missing_for_kafka
from tests.support.deployment import Deployment, wait_for
from tests.support.engines import series

pytestmark = pytest.mark.xdist_group("security")

SECRET = "hunter2-correct-horse"


def make_certificate(folder, name):
    files = "-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"
    subject = "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *files, *subject]
    subprocess.run(command, check=True, capture_output=True)
    return folder / f"{name}.pem", folder / f"{name}.key"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if missing := missing_for_kafka():
        pytest.skip(missing)
    if not (shutil.which("redis-server") and shutil.which("openssl")):
        pytest.skip("the embedded server has no TLS: install redis-server and openssl")
    folder = tmp_path_factory.mktemp("security")
    (certificate, key), _ = (make_certificate(folder, name) for name in ("server", "stranger"))
    (folder / "store.pem").write_text(key.read_text() + certificate.read_text())
    sasl_port, tls_port, redis_port = free_port(), free_port(), free_port()
    modules = "org.apache.kafka.common.security"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "store.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificate,
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_grid="{SECRET}";'
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            f"{modules}.scram.ScramLoginModule required;"
        ),
    }
    listeners = {"SASL_SSL": sasl_port, "SSL": tls_port}
    redis_flags = ["--requirepass", SECRET, "--tls-port", redis_port, "--tls-auth-clients", "no"]
    redis_flags += ["--tls-cert-file", certificate, "--tls-key-file", key]
    kafka = f"sasl_ssl://grid:{SECRET}@127.0.0.1:{sasl_port}?ca={certificate}"
    redis = f"rediss://:{SECRET}@127.0.0.1:{redis_port}?ssl_ca_certs={certificate}"
    with (
        LocalKafka(folder / "kafka", listeners=listeners, settings=settings),
        LocalRedis(folder / "redis", binary="redis-server", arguments=list(map(str, redis_flags))),
        Deployment(kafka, redis, "secure", folder) as site,
    ):
        site.mutual_tls = (
            f"ssl://127.0.0.1:{tls_port}?ca={certificate}&cert={certificate}&key={key}"
        )
        yield site


def test_a_worker_forecasts_over_tls_and_scram_and_shows_no_secret(site):
    from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

    with site.admin() as admin:
        user = UserScramCredentialUpsertion("grid", ScramMechanism.SCRAM_SHA_512, SECRET)
        admin._client.alter_user_scram_credentials([user])
    scram = f"{site.kafka}&mechanism=SCRAM-SHA-512"
    worker = site.start_worker("--only", "ni", "--log-level", "debug", "--kafka", scram)
    site.send(site.topics.readings("ni"), series("ni", [5.0]).to_dicts())
    assert wait_for(lambda: site.board.latest("ni", "A")).actual == 5
    shown = [
        site.run("forecasts", "--count", "1", "--kafka", site.mutual_tls),
        site.run("status", "--json"),
        site.run("worker", "--help"),
    ]
    site.stop_worker(worker)
    assert " ni " in shown[0].stdout
    for text in worker.log.read_text(), *(done.stdout + done.stderr for done in shown):
        assert SECRET not in text


@pytest.mark.parametrize("server", ["kafka", "redis"])
@pytest.mark.parametrize("mistake", [("horse", "pony"), ("server.pem", "stranger.pem")])
def test_a_wrong_password_or_an_untrusted_server_gives_one_line(site, server, mistake):
    address = getattr(site, server).replace(*mistake)
    done = site.run("worker", f"--{server}", address, check=False)
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and server.title() in line and "hunter2" not in line
    assert ("password" if "horse" in mistake else "certificate") in line
