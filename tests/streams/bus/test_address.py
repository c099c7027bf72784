import pytest

from gridcast_schemas import GridcastError
from gridcast_streams.bus.address import parse_address


def test_plain_hosts_get_the_default_port():
    assert parse_address("one, two:19092").servers == ("one:9092", "two:19092")


def test_the_password_may_come_from_the_environment_and_is_never_shown(monkeypatch):
    monkeypatch.setenv("GRIDCAST_KAFKA_PASSWORD", "hunter2")
    address = parse_address("sasl_ssl://me@one:9093?mechanism=scram-sha-512")
    assert address.settings["sasl_plain_password"] == "hunter2"
    assert address.settings["ssl_context"].check_hostname
    assert "hunter2" not in f"{address} {address!r}"


@pytest.mark.parametrize(
    "text",
    [
        "me:hunter2@one",
        "sasl_ssl://me:hunter2",
        "sasl://me:hunter2@one",
        "sasl_ssl://me:hunter2@one:99999",
        "sasl_ssl://me:hunter2@one?mechanism=hunter2",
        "sasl_ssl://me:hunter2@one?password=hunter2",
        "sasl_plaintext://me:hunter2@one?ca=file",
        "sasl_ssl://me:hunter2@one?ca=no-such-file",
    ],
)
def test_a_wrong_address_is_refused_without_quoting_it(text):
    with pytest.raises(GridcastError) as caught:
        parse_address(text)
    assert "hunter2" not in str(caught.value)
