"""TLS, passwords, tokens and access lists, against real servers that demand them."""

import base64
import json
import re
import shutil
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import pytest
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from gridcast import subscribe_forecasts
from gridcast_schemas.errors import ServerError
from gridcast_streams.bus.address import parse_address
from gridcast_streams.bus.login import find_broker
from gridcast_streams.store.embedded import free_port
from infra.proxy import Proxy
from infra.servers import LocalKafka, LocalRedis, missing_for_kafka
from tests.support.deployment import Deployment, wait_for
from tests.support.engines import series

pytestmark = pytest.mark.xdist_group("security")

SECRET = "hunter2-correct-horse"
ROLES = "worker", "producer", "reader"
MANUAL = (Path(__file__).parents[2] / "docs/kafka.md").read_text(encoding="utf-8")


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
    users = " ".join(f'user_{name}="{SECRET}"' for name in ("grid", *ROLES))
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "store.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificate,
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:grid;User:CN=server",
        # Kafka's own validator, which checks a token's form and expiry but no signature.
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
            f"{modules}.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="broker";'
        ),
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f"{modules}.plain.PlainLoginModule required {users};"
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
        site.sasl_port, site.certificate = sasl_port, certificate
        site.mutual_tls = (
            f"ssl://127.0.0.1:{tls_port}?ca={certificate}&cert={certificate}&key={key}"
        )
        yield site


def diagnosis(address):
    try:
        find_broker(parse_address(address))
    except ServerError as error:
        return str(error)


def test_a_worker_forecasts_over_tls_and_scram_and_shows_no_secret(site):
    from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

    with site.admin() as admin:
        user = UserScramCredentialUpsertion("grid", ScramMechanism.SCRAM_SHA_512, SECRET)
        admin._client.alter_user_scram_credentials([user])
    scram = f"{site.kafka}&mechanism=SCRAM-SHA-512"
    wait_for(lambda: diagnosis(scram) is None, "the broker to know the user")
    worker = site.start_worker("--only", "ni", "--log-level", "debug", "--kafka", scram, armed=True)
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


def test_a_slow_broker_gets_the_time_to_refuse_a_password(site):
    with Proxy(site.sasl_port) as proxy:
        proxy.stall()
        threading.Timer(6, proxy.mend).start()  # longer than the wait for a connection
        address = site.kafka.replace("horse", "pony").replace(
            f":{site.sasl_port}", f":{proxy.port}"
        )
        assert "refused the user name or password" in diagnosis(address)


def token(seconds):
    """An unsigned JSON Web Token for the user `grid`."""
    claims = {"sub": "grid", "iat": time.time() - 100, "exp": time.time() + seconds}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts) + "."


@pytest.fixture
def token_server():
    """Gives out tokens of `life` seconds, to the client `app` only."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
            asked = {"grant_type": ["client_credentials"], "scope": ["kafka"]}
            allowed = login == f"app:{SECRET}" and form == asked
            self.send_response(200 if allowed else 401)
            self.end_headers()
            if allowed:
                server.issued.append((token(server.life), time.time() + server.life))
                reply = {"access_token": server.issued[-1][0], "expires_in": server.life}
                self.wfile.write(json.dumps(reply).encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.life, server.issued = 8, []
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def with_tokens(site, login, options):
    base = f"127.0.0.1:{site.sasl_port}?ca={site.certificate}&mechanism=OAUTHBEARER"
    return f"sasl_ssl://{login}{base}&{options}"


def test_a_worker_outlives_its_tokens(site, token_server, tmp_path):
    options = f"token_url=http://127.0.0.1:{token_server.server_port}/token&scope=kafka"
    assert "answered 401" in diagnosis(with_tokens(site, "app:wrong@", options))
    address = with_tokens(site, f"app:{SECRET}@", f"{options}&extensions=logicalCluster:one")
    with Deployment(site.kafka, site.redis, "tokens", tmp_path) as own:
        worker = own.start_worker(
            "--only", "ni", "--wait", "--kafka", address, wait=False, armed=True
        )
        wait_for(lambda: token_server.issued, "the first token")
        token_server.life, expiry = 3600, token_server.issued[0][1]
        wait_for(lambda: time.time() > expiry + 1, "the first token to expire")
        own.send(own.topics.readings("ni"), series("ni", [5.0]).to_dicts())
        assert wait_for(lambda: list(own.read(own.topics.forecasts("ni"))))
        assert len(token_server.issued) > 1 and worker.poll() is None
        secrets = SECRET, *(text for text, _ in token_server.issued)
        assert not any(secret in worker.log.read_text() for secret in secrets)


def test_a_token_file_is_read_at_each_login(site, tmp_path):
    address = parse_address(with_tokens(site, "", f"token_file={tmp_path / 'token'}"))
    with pytest.raises(ServerError, match="cannot read the token file"):
        find_broker(address)
    (tmp_path / "token").write_text(token(-50))
    with pytest.raises(ServerError, match="refused the token"):
        find_broker(address)
    (tmp_path / "token").write_text(token(3600) + "\n")
    assert find_broker(address)


def documented_rights(prefix):
    """The manual's table, as access lists."""
    rows = re.findall(r"^\| (\w+) \| (topic|group) (.*?) \| (.*?) \|$", MANUAL, re.MULTILINE)
    assert {role for role, *_ in rows} == set(ROLES)
    for role, kind, names, rights in rows:
        for name in re.findall(r"`gridcast(.*?)`", names):
            form = "PREFIXED" if name.endswith("*") else "LITERAL"
            for right in re.findall(r"`(\w+)`", rights):
                yield grant(role, right, kind, prefix + name.rstrip("*"), form)


def grant(role, right, kind, name, form="LITERAL"):
    operation = ACLOperation[re.sub(r"\B([A-Z])", r"_\1", right).upper()]
    pattern = ResourcePattern(ResourceType[kind.upper()], name, ACLResourcePatternType[form])
    return ACL(f"User:{role}", "*", operation, ACLPermissionType.ALLOW, pattern)


def change_rights(site, add=(), remove=()):
    with site.admin() as admin:
        if add:
            assert not admin._client.create_acls(list(add))["failed"]
        for acl in remove:
            parts = acl.principal, acl.host, acl.operation, acl.permission_type
            admin._client.delete_acls([ACLFilter(*parts, acl.resource_pattern)])


def acting_as(site, role):
    return "--kafka", site.kafka.replace("//grid:", f"//{role}:")


def test_the_manuals_rights_suffice_and_a_worker_outlasts_their_loss(site, tmp_path):
    with Deployment(site.kafka, site.redis, "least", tmp_path) as own:
        as_worker, as_producer, as_reader = (acting_as(site, role) for role in ROLES)
        own.configure('[ni]\npublish_as = ["json", "compact"]')
        change_rights(own, add=documented_rights("least"))
        refused = own.run("worker", *as_worker, check=False)
        assert "may not create it" in refused.stderr and refused.returncode == 1
        own.run("topics", "--create")

        worker = own.start_worker("--only", "ni", *as_worker, armed=True)
        assert own.notices() == []
        series("ni", [5.0]).write_csv(tmp_path / "first.csv")
        own.run("replay", "first.csv", "--speed", "1000", *as_producer)
        assert " ni " in own.run("forecasts", "--count", "1", *as_reader).stdout
        tables = subscribe_forecasts("ni", as_reader[1], config=own.config, timeout=300)
        assert next(tables)["actual"].to_list() == [5]
        tables.close()
        for arguments in ("forecasts", *as_producer), ("replay", "first.csv", *as_reader):
            assert "right on the topic least." in own.run(*arguments, check=False).stderr

        group = grant("worker", "Read", "group", "least.workers")
        output = grant("worker", "Write", "topic", "least.forecasts.", "PREFIXED")
        change_rights(own, remove=[group, output])
        own.send(own.topics.readings("ni"), series("ni", [5.0, 6.0]).to_dicts())
        for cause in "Read on the workers' group", "least.forecasts.ni":
            wait_for(lambda cause=cause: cause in str(own.problems_of(worker)), cause)
        change_rights(own, add=[group, output])
        wait_for(lambda: any(b'"actual":6' in text for text in own.read("least.forecasts.ni")))
        wait_for(lambda: own.problems_of(worker) == [], "the worker to be ready")


def test_a_worker_with_the_first_releases_topics_and_rights_runs_with_a_notice(site, tmp_path):
    with Deployment(site.kafka, site.redis, "upgraded", tmp_path) as own:
        own.configure('[ni]\nregressors = ["signal:GAS"]')
        with own.admin() as admin:
            topics = set(admin.create_topics())
        grid = own.topics.readings("grid")
        rights = [
            grant("worker", r, "topic", t) for t in topics - {grid} for r in ("Read", "Write")
        ]
        change_rights(own, add=[*rights, grant("worker", "Read", "group", "upgraded.workers")])
        worker = own.start_worker("--only", "ni", *acting_as(site, "worker"), armed=True)
        own.send(own.topics.readings("ni"), series("ni", [5.0]).to_dicts())
        assert wait_for(lambda: own.board.latest("ni", "A")).actual == 5
        assert f"no right on the topic {grid}" in str(own.notices())

        change_rights(own, add=[grant("worker", "Read", "topic", grid)])
        wait_for(lambda: (r := own.report_of(worker)) and grid in [p.topic for p in r.partitions])
        assert not any("no right" in notice for notice in own.notices())
