import sys

import pytest

from engine import Progress
from engine.execution.blocks import map_all
from engine.execution.shared_memo import SharedMemo
from engine.options import ParallelOptions


def test_a_key_that_shares_a_slot_never_gets_the_others_value():
    memo = SharedMemo(value_bytes=2, memory_bytes=1)
    assert memo.get(b"a") is None
    memo.put(b"a", b"11")
    assert (memo.get(b"a"), memo.get(b"b")) == (b"11", None)
    memo.put(b"b", b"22")
    assert (memo.get(b"a"), memo.get(b"b")) == (None, b"22")


@pytest.mark.skipif(sys.platform != "linux", reason="only forked workers share memory")
def test_what_a_worker_stores_is_seen_outside_it():
    memo, keys = SharedMemo(value_bytes=1, memory_bytes=2**20), [b"a", b"b", b"c"]
    map_all(lambda: lambda key: memo.put(key, key.upper()), keys, ParallelOptions(workers=2), Progress(), "Storing")
    assert [memo.get(key) for key in keys] == [b"A", b"B", b"C"]
