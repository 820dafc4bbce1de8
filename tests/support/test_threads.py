import multiprocessing
import threading

import numpy as np
import pytest

from raycar_gym.support.threads import split


@pytest.mark.parametrize(("count", "threads"), [(0, 2), (1, 4), (10, 3), (1001, 2)])
def test_each_item_is_worked_on_once(count, threads):
    visits = np.zeros(count, int)
    split(lambda start, stop: np.add.at(visits, np.arange(start, stop), 1), count, threads)
    assert visits.tolist() == [1] * count


def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        split(lambda start, stop: 1 / (stop - 2), 2, 2)


def meet(threads):
    """Returns only if that many shares really run at once."""
    barrier = threading.Barrier(threads, timeout=60)
    split(lambda start, stop: barrier.wait(), threads, threads)
    return threading.active_count()


def test_a_forked_child_starts_only_the_threads_that_it_asks_for():
    meet(4)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(meet, [2]).get(100) == 2
