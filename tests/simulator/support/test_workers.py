import multiprocessing
import os
import subprocess
import sys
import textwrap
import threading
import time

import pytest

from simulator.support.errors import InputError, WorkerError
from simulator.support.workers import Pool
from simulator.support.workers.local import most_processes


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


def test_a_closure_is_sent_whole_and_one_that_cannot_be_is_named():
    offset, lock = 10, threading.Lock()
    with Pool(2) as pool:
        assert list(pool.map(lambda number: number + offset, range(3))) == [10, 11, 12]
        with pytest.raises(InputError, match="workers=1"):
            list(pool.map(lambda number: lock.locked(), range(3)))


def script_output(tmp_path, text):
    start = "import multiprocessing, os, resource\nfrom simulator.support.workers import Pool\n"
    (tmp_path / "script.py").write_text(start + textwrap.dedent(text))
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=60
    )
    return done.stdout + done.stderr


@pytest.mark.parametrize("method", ["forkserver", "spawn"])
def test_a_script_needs_no_main_guard(tmp_path, method):
    script = f"""
        multiprocessing.set_start_method({method!r}, force=True)
        print("begun")
        def where(_):
            return os.getpid()
        with Pool(2) as pool:
            print(len(set(pool.map(where, range(4))) - {{os.getpid()}}))
    """
    assert script_output(tmp_path, script) == "begun\n2\n"


def test_a_daemon_process_does_the_work_itself(tmp_path):
    script = """
        def work():
            with Pool(2) as pool:
                print(list(pool.map(abs, [-1, -2, -3])))
        daemon = multiprocessing.get_context("fork").Process(target=work, daemon=True)
        daemon.start()
        daemon.join()
    """
    assert script_output(tmp_path, script) == "[1, 2, 3]\n"


@pytest.mark.parametrize("limit", [12, 40])
def test_few_file_descriptors_mean_fewer_workers(tmp_path, limit):
    script = f"""
        resource.setrlimit(resource.RLIMIT_NOFILE, ({limit}, {limit}))
        with Pool(50) as pool:
            print(sum(pool.map(abs, range(100))), flush=True)
            files = [open(os.devnull) for _ in range({limit})]
    """
    said = script_output(tmp_path, script)
    assert said.startswith("4950\n") and "WorkerError: too many files are open" in said


def test_windows_has_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [most_processes(wanted) for wanted in (8, 128)] == [8, 61]
