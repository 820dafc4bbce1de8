"""Kernels that are optimised together behave like functions that Numba compiles one by one."""

import gc

import numba
import numpy as np
import pytest

from raycar_gym.support.jit import allocating_kernel, inline, kernel
from raycar_gym.support.kernel_dispatcher import KernelDispatcher


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))


def test_a_callee_is_compiled_once_for_all_constants_and_gets_no_machine_code():
    @inline
    def limited(x, most):
        return min(x, most)

    @kernel
    def caller(x):
        return limited(x, 3) + limited(x, 5) + limited(x, x)

    assert isinstance(caller, KernelDispatcher)  # and not the fall-back
    assert caller(4) == 3 + 4 + 4
    (compiled,) = limited._callee.overloads.values()
    assert not compiled.library._finalized and not limited.signatures
    assert limited(9, 2) == 2  # Python may still call it.
    assert gc.isenabled()


def test_a_callee_that_needs_its_constant_gets_it():
    @inline
    def item(mixed, place):
        return mixed[place]

    assert kernel(lambda: item((1, 2.5), 1))() == 2.5


def test_the_passes_that_are_skipped_run_where_they_are_needed():
    @inline
    def field(record, name):
        return record[name]

    @kernel
    def total(records):
        def twice(x):
            return 2 * x

        return twice(field(records[0], "x")) + field(records[0], "y")

    assert total(np.array([(1.0, 5)], [("x", "f8"), ("y", "i4")])) == 7


def test_a_users_own_numba_function_may_call_a_kernel_before_and_after_ours():
    @kernel
    def larger(a, b):
        return max(a, b)

    assert kernel(lambda: larger(1.0, 2.0))() == 2.0
    assert numba.njit(lambda: larger(3.0, 2.0) + max(1.0, 2.0))() == 5.0
    assert kernel(lambda a: larger(a, 2.0))(7.0) == 7.0


def test_a_callee_may_allocate_print_and_raise(capsys):
    @allocating_kernel
    def counted(count):
        if count < 0:
            raise ValueError("negative")
        print(count)
        return np.zeros(count)

    caller = allocating_kernel(lambda count: counted(count))
    assert caller(2).tolist() == [0, 0] and capsys.readouterr().out == "2\n"
    with pytest.raises(ValueError, match="negative"):
        caller(-1)


def test_a_mistake_in_a_callee_is_reported_and_leaves_numba_as_it_was():
    @inline
    def mistaken(x):
        return x.no_such_field

    with pytest.raises(numba.TypingError, match="no_such_field"):
        kernel(lambda x: mistaken(x))(1.0)
    plain = numba.njit(lambda x: x + 1)
    assert plain(1) == 2 and gc.isenabled()
    assert type(plain.overloads[numba.int64,].library).__module__.startswith("numba")
