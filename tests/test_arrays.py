import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bayescr.arrays import at_most, distinct

CELLS = {
    np.int8: st.sampled_from([-128, -1, 0, 127]),
    np.int64: st.sampled_from([-(2**62), 0, 2**19, 2**62]) | st.integers(2**62, 2**62 + 2),
    np.uint64: st.sampled_from([0, 3, 2**64 - 1]),
    bool: st.booleans(),
    float: st.sampled_from([-0.5, 0.0, 1e300]),
}


@given(st.integers(0, 12), st.lists(st.sampled_from(list(CELLS)), max_size=8), st.data())
def test_distinct_rows_are_numbered_as_sorting_would(length, kinds, data):
    columns = [np.array(data.draw(st.lists(CELLS[kind], min_size=length, max_size=length)), kind) for kind in kinds]
    rows = [tuple(column[row].item() for column in columns) for row in range(length)]
    ordered = sorted(set(rows))
    first, kind = distinct(columns, length)
    assert first.tolist() == [rows.index(row) for row in ordered]
    assert kind.tolist() == [ordered.index(row) for row in rows]


@given(st.integers(1, 50), st.integers(0, 500))
def test_thinning_keeps_over_half_of_what_is_allowed(most, length):
    assert min(length, most / 2) <= len(range(length)[at_most(most, length)]) <= most
