from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock

from memifs_service.cancellation import checkpoint
from memifs_service.parallel import SharedLock
from memifs_service.sharing.cores import Cores, Work
from scripts.server_process import wait_for


def test_the_work_that_has_run_least_has_the_core():
    cores, old, young = Cores(1), Work(seconds=8), Work(seconds=1)
    with cores.shared_with(old):
        assert old.turn.is_set()
        with cores.shared_with(young):
            assert not old.turn.is_set()
            checkpoint()  # which returns, once the old work has had time to stop
            assert young.turn.is_set() and not old.turn.is_set()
        assert old.turn.is_set()


def test_paused_work_that_holds_a_lock_gets_to_release_it():
    cores, lock, has_lock, young = Cores(1), Lock(), Event(), Work(seconds=1)

    def holder():
        with cores.shared_with(old := Work(seconds=1000)), lock:
            has_lock.set()
            wait_for(lambda: not old.turn.is_set())
            checkpoint()

    with ThreadPoolExecutor(1) as pool:
        holding = pool.submit(holder)
        has_lock.wait()
        with cores.shared_with(young):
            assert lock.acquire(timeout=60)
        holding.result()


def test_one_who_waits_for_the_device_leaves_the_core_to_its_holder():
    cores, device, holder, waiter = Cores(1), SharedLock(), Work(seconds=9), Work(seconds=1)
    is_waiting = Event()

    def wait():
        with cores.shared_with(waiter):
            is_waiting.set()
            with device.held(alone=True):
                pass

    with ThreadPoolExecutor(1) as thread, cores.shared_with(holder), device.held(alone=False):
        thread.submit(wait)
        assert is_waiting.wait(60) and wait_for(lambda: waiter.cores == 0, 60)
        checkpoint()
        assert holder.turn.is_set() and waiter.paused == 0
