import multiprocessing
import os
import time

import pytest

from simulator.support.errors import InputError, WorkerError
from simulator.support.workers import Pool


def square_slowly_at_first(number):
    time.sleep(0.2 * (number == 0))
    return number**2


def refuse_three(number):
    if number == 3:
        raise InputError("three")
    return number


def test_results_come_in_order_or_as_they_finish():
    squares = [number**2 for number in range(40)]
    with Pool(2) as pool:
        assert list(pool.map(square_slowly_at_first, range(40))) == squares
        assert sorted(pool.map(square_slowly_at_first, range(40), ordered=False)) == squares
    assert not multiprocessing.active_children()


def test_an_error_reaches_the_caller_and_leaves_nothing_for_the_next_map():
    with Pool(2) as pool:
        with pytest.raises(InputError, match="three"):
            list(pool.map(refuse_three, range(40)))
        assert list(pool.map(abs, [-7, -8, -9])) == [7, 8, 9]


def test_a_worker_that_dies_is_reported():
    with Pool(2) as pool, pytest.raises(WorkerError, match="died"):
        list(pool.map(os._exit, [1, 1, 1]))
