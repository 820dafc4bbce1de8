"""Named tuples that kernels take by address."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import allocating_kernel, kernel


@by_reference
class Inner(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@by_reference
class Outer(NamedTuple):
    is_on: bool
    inner: Inner
    factor: float


@kernel
def second_of(inner):
    return inner.second[0]


@pytest.mark.parametrize("compiled", [kernel, allocating_kernel])
def test_fields_are_read_and_no_array_is_kept_or_lost(compiled):
    @compiled
    def scale(outer):
        for k in range(len(outer.inner.first) * outer.is_on):
            outer.inner.first[k] = outer.factor * outer.inner.second[k]

    outer = Outer(True, Inner(np.zeros(3), np.arange(3.0)), 2.0)
    scale(outer)
    holders = [sys.getrefcount(array) for array in outer.inner]
    scale(outer._replace(is_on=False, factor=5.0))
    assert outer.inner.first.tolist() == [0, 2, 4]
    assert [sys.getrefcount(array) for array in outer.inner] == holders


def test_a_member_is_the_same_type_as_one_given_alone():
    inner = Inner(np.zeros(1), np.full(1, 7, np.int32))
    assert kernel(lambda outer: second_of(outer.inner))(Outer(True, inner, 1.0)) == 7
    assert numba.typeof(Outer(True, inner, 1.0)).fields["inner"] == numba.typeof(inner)


def test_the_name_of_the_type_follows_its_records_as_the_cache_key_must():
    def name(*fields):
        records = np.zeros(1, [(field, "f8") for field in fields])
        return str(numba.typeof(Outer(True, Inner(records, records), 1.0)))

    assert name("x", "y") == name("x", "y") != name("y", "x")


def test_each_kind_of_array_keeps_its_own_type():
    table, locked = np.zeros((4, 4)), np.zeros((4, 4))
    locked.flags.writeable = False
    records = [np.zeros(2, [(name, "f4")]) for name in "ab"]
    arrays = [table, table.T, table[::2], table[0], locked, table.astype("f4"), *records]
    for array in arrays * 2:
        assert numba.typeof(Inner(array, table)).fields["first"] == numba.typeof(array)
