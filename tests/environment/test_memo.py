import numpy as np

from v2g_gym._memo import Memo


def test_a_fit_is_repeated_only_for_other_content_or_after_many_others():
    memo, calls = Memo(), []

    def total(values, label="a"):
        return memo.get([values, label], lambda: calls.append(1) or values.sum())

    values = np.arange(5_000.0)
    assert total(values) == total(values.copy())
    assert len(calls) == 1
    changed = np.where(values == 2_500, 0, values)  # An array's repr would hide this entry.
    assert total(changed) == total(values) - 2_500
    total(values, "b")
    assert len(calls) == 3
    for label in range(8):
        total(values, label)
    total(values)
    assert len(calls) == 12
