from collections import Counter
from itertools import pairwise, permutations

import pytest

from experiments.protocol.design.keys import Factors
from experiments.protocol.design.schedule import slot


def slots(count, conditions="", groups="", **rules):
    factors = Factors(design=rules, conditions={c: {} for c in conditions}, groups={g: {} for g in groups})
    return [slot(factors, number) for number in range(1, count + 1)]


@pytest.mark.parametrize("names", ["AB", "ABC", "ABCD", "ABCDE", "ABCDEF"])
def test_each_condition_is_equally_often_in_each_period_and_after_each_other(names):
    squares = 1 + len(names) % 2
    drawn = [one.order for one in slots(2 * squares * len(names), names)]
    for orders in (drawn[: len(drawn) // 2], drawn[len(drawn) // 2 :]):
        assert Counter(p for order in orders for p in pairwise(order)) == dict.fromkeys(permutations(names, 2), squares)
    assert all(sorted(period) == list(names) for period in zip(*drawn[: len(names)], strict=True))


def test_groups_fill_evenly_and_each_is_counterbalanced_by_itself():
    drawn = slots(24, "AB", "xyz", permuted_block_size=6)
    for start in range(0, 24, 6):
        assert len({(one.group, one.order) for one in drawn[start : start + 6]}) == 6
    assert len({tuple(one.group for one in drawn[start : start + 6]) for start in range(0, 24, 6)}) > 1


def test_a_seed_gives_the_same_schedule_in_every_release():
    assert (
        " ".join(one.group + "".join(one.order) for one in slots(6, "ABC", "xy", seed=7))
        == "xBCA yCAB xCAB yBCA yABC xABC"
    )
    assert slots(12, "ABC", seed=7) != slots(12, "ABC", seed=8)


def test_a_fixed_order_is_everybody_s():
    assert {one.order for one in slots(4, "BA", order="fixed")} == {("B", "A")}
