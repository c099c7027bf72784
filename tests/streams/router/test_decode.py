import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridcast_schemas import GridcastError
from gridcast_streams.router import decode_command, decode_messages

GOOD = {"kind": "lmp", "series": "A", "time": "2024-01-01T01:00:00+01:00", "value": 3}


def encode(*readings):
    return json.dumps(readings).encode()


def test_a_reading_gets_its_defaults_and_is_in_utc():
    batch = decode_messages([json.dumps({**GOOD, "unit": "ignored"}).encode()]).batch
    assert json.loads(batch.describe(0)) == {
        **GOOD,
        "time": "2024-01-01T00:00:00Z",
        "minutes": 15,
        "issued": "2024-01-01T00:15:00Z",
    }


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"value": "12"}, "got `str` - at `value`"),
        ({"value": True}, "got `bool`"),
        ({"value": float("inf")}, "finite"),
        ({"value": float("nan")}, "finite"),
        ({"value": 1e300}, "at most 1e+12"),
        ({"value": 10**400}, "value"),
        ({"time": "2024-01-01T00:00:00"}, "offset"),
        ({"time": "2024-01-01T00:07:00Z"}, "off the grid"),
        ({"time": "2024-01-01T00:14:59.5Z"}, "off the grid"),
        ({"time": "9999-12-31T23:45:00-10:00"}, "years"),
        ({"time": "0001-01-01T00:00:00+10:00"}, "years"),
        ({"time": 1704067200}, "time"),
        ({"kind": "lmps"}, "did you mean 'lmp'"),
        ({"minutes": 10}, "minutes"),
        ({"series": ""}, "series"),
        ({"series": "x" * 201}, "series"),
        ({"series": "a\x1b[2J"}, "printable"),
        ({"series": "\ud800"}, "surrogate"),
        ({"issued": "2023-12-31T00:00:00Z"}, "a forecast cannot be sent as an actual"),
        ({"version": 2}, "version"),
    ],
)
def test_a_bad_reading_is_rejected_alone_with_its_reason(change, reason):
    decoded = decode_messages([encode(GOOD, {**GOOD, **change}, {**GOOD, "value": None})])
    assert len(decoded.batch) == 2
    [rejection] = decoded.rejections
    assert reason in rejection.reason
    assert '"kind"' in rejection.message


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe\xfd", "not JSON"),
        (b'{"kind": "lmp", ', "not JSON"),
        (b"17", "must be a JSON object"),
        (b"[" * 17 + b"]" * 17, "nested"),
        (("[" * 2000).encode("utf-16"), "nested"),
    ],
)
def test_a_bad_message_leaves_its_neighbours_alone(message, reason):
    decoded = decode_messages([encode(GOOD), message, encode(GOOD, GOOD)])
    assert decoded.message.tolist() == [0, 2, 2]
    assert reason in decoded.rejections[0].reason


def test_brackets_within_a_name_are_no_nesting():
    assert len(decode_messages([encode({**GOOD, "series": '\\"' + "[" * 50})]).batch) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_oversized_messages_are_refused_under_a_cap_on_memory_and_time():
    program = """
import resource
from gridcast_streams.router import decode_messages
decode_messages([b"[" * 20])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
size = 4 << 20
for message in (
    b" " * (size + 1), b"[" * size, b'{"a":' * (size // 5), b"9" * size,
    b"[" + b"{}," * (size // 3 - 2) + b"{}]", b'{"kind":"' + b"x" * (size - 20) + b'"}',
):
    decoded = decode_messages([message])
    assert not len(decoded.batch) and 0 < len(decoded.rejections) <= 1001
    assert all(len(r.message) + len(r.reason) < 5000 for r in decoded.rejections)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)
STAMPS = st.datetimes().map(lambda instant: f"{instant.isoformat()}-23:59")


@settings(max_examples=150)
@given(st.lists(st.dictionaries(st.sampled_from([*GOOD, "minutes", "issued"]), JSON | STAMPS)))
def test_every_reading_is_either_taken_or_rejected(changes):
    decoded = decode_messages([encode(*({**GOOD, **change} for change in changes))])
    assert len(decoded.batch) + len(decoded.rejections) == len(changes)
    for rejection in decoded.rejections:
        (rejection.message + rejection.reason).encode()


@settings(max_examples=300)
@given(st.integers(0, 90), st.binary(max_size=4))
def test_mangled_bytes_never_raise_anything_unexpected(at, junk):
    text = encode(GOOD)
    decoded = decode_messages([text[:at] + junk + text[at + 1 :]])
    assert len(decoded.batch) or decoded.rejections
    with pytest.raises(GridcastError):
        decode_command(text[:at] + junk)


def test_a_command_sent_twice_has_one_id_and_a_wrong_one_names_its_fault():
    command = {"action": "exclude_day", "series": "A", "day": "2024-07-04"}
    ids = {decode_command(json.dumps(command, indent=n).encode()).id for n in (0, 2)}
    assert len(ids) == 1 and ids != {""}
    with pytest.raises(GridcastError, match="unknown field `dya`"):
        decode_command(json.dumps({**command, "dya": 1}).encode())
