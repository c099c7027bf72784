import msgspec
import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gridcast_streams.decimals import json_rows

FOUR_DECIMALS = st.integers(-(10**13) + 1, 10**13 - 1).map(lambda units: units / 1e4)


@settings(max_examples=300)
@given(st.lists(st.tuples(FOUR_DECIMALS, FOUR_DECIMALS | st.floats()), min_size=2, max_size=4))
@example([(-0.0, 0.0001), (100.0, -999_999_999.9999), (0.05, 1.203)])
def test_the_text_is_what_msgspec_writes(rows):
    assert msgspec.json.encode(json_rows(np.array(rows))) == msgspec.json.encode(rows)


def test_four_decimals_take_the_quick_way():
    assert [bytes(row) for row in json_rows(np.array([[1.5], [2]]))] == [b"[1.5]", b"[2.0]"]
