"""Records against the dataclasses that they stand in for."""

from dataclasses import dataclass, field, replace
from itertools import product

import pytest

from hmmkit.records import record, unique_record


def instances(decorator):
    @decorator
    class Sample:
        name: str
        size: int = 0
        note: str = field(default="", compare=False, repr=False)

    first = Sample("a")
    return [first, Sample("a"), replace(first, size=1), Sample("a", note="b"), ("a", 0)]


@pytest.mark.parametrize(("ours", "eq"), [(record, True), (unique_record, False)])
def test_they_compare_and_print_as_frozen_dataclasses_do(ours, eq):
    def behaviour(values):
        return list(map(repr, values)), [a == b for a, b in product(values, values)], len({*values})

    assert behaviour(instances(ours)) == behaviour(instances(dataclass(frozen=True, eq=eq)))
