from collections import Counter

import pytest

from fuzz_tables import outcome


@pytest.mark.slow
def test_a_damaged_table_is_read_or_refused(tmp_path):
    tally = Counter(outcome(seed, tmp_path) for seed in range(80))
    assert min(tally["read"], tally["refused"]) > 12  # so the damage reaches both
