import random
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from PIL import Image

import memifs
from memifs_service.sharing.machine import usable_memory
from memifs_service.sharing.memory import Memory, reserve
from scripts.server_process import wait_for
from support.serving import serving

MIB = 1 << 20


def test_work_waits_for_memory_and_is_refused_what_can_never_fit():
    memory = Memory(1024 * MIB)  # 704 MiB for work
    accounts = []

    def second():
        with memory.account() as account:
            accounts.append(account)
            reserve("b", 400 * MIB)

    with ThreadPoolExecutor(1) as pool:
        with memory.account():
            reserve("a", 400 * MIB)
            reserve("a", 500 * MIB)
            with pytest.raises(
                memifs.LimitError, match=r"c would need about 800 MiB.*'memory_bytes'"
            ):
                reserve("c", 300 * MIB)
            waiting = pool.submit(second)
            wait_for(lambda: accounts and accounts[0].wanted)
            assert not waiting.done()
        waiting.result()


def test_two_who_wait_for_each_other_do_not_wait_for_ever():
    memory, both_hold = Memory(1024 * MIB), Barrier(2)

    def grow():
        with memory.account():
            reserve("a", 300 * MIB)
            both_hold.wait()
            reserve("b", 300 * MIB)

    with ThreadPoolExecutor(2) as pool:
        outcomes = [each.exception() for each in [pool.submit(grow), pool.submit(grow)]]
    assert {type(each) for each in outcomes} == {type(None), memifs.UnavailableError}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 5 * MIB, "memory.max": 6 * MIB}),
        ("0::/not/mounted", {"memory.max": 5 * MIB}),
        ("3:cpu:/x\n2:memory:/docker/1", {"memory/memory.limit_in_bytes": 5 * MIB}),
    ],
)
def test_the_default_is_the_least_limit_of_the_control_groups(tmp_path, groups, files):
    for name, text in {"proc/self/cgroup": groups}.items() | {
        (f"sys/fs/cgroup/{name}", text) for name, text in files.items()
    }:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_memory(tmp_path) == 5 * MIB


def gasket_picture(path, side):
    y, x = np.ogrid[:side, :side]
    Image.fromarray((x.astype(np.int16) & y.astype(np.int16)) != 0).save(path)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_large_pictures_take_turns_under_a_real_cap_and_a_larger_is_refused(tmp_path):
    """Each of the four needs about 300 MiB.

    The cap leaves room for the threads' untouched stacks.
    """
    capped = (
        "import resource as r, memifs._cli as c; r.setrlimit(r.RLIMIT_DATA, (2**30,) * 2); c.main()"
    )
    fits, too_large = (gasket_picture(tmp_path / f"{n}.png", n) for n in (7000, 11500))
    how = {"command": [sys.executable, "-c", capped], "environment": {"CUDA_VISIBLE_DEVICES": ""}}
    flags = "--memory=0.75", "--threads=2", "--backend=native"
    with serving(tmp_path / "data", *flags, **how) as (server, client):
        with ThreadPoolExecutor(4) as pool:
            found = [each.dimension for each in pool.map(client.boxcount, [fits] * 4)]
        assert found == pytest.approx([np.log2(3)] * 4, abs=0.02)
        with pytest.raises(memifs.LimitError, match=r"the picture would need.*'memory_bytes'"):
            client.boxcount(too_large)
        assert server.memory("VmHWM") < 768 * MIB


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_many_maps_with_a_few_long_words_fit_a_gigabyte(tmp_path):
    """The words remove a share of 4000^-1000 at each step, which no double shows."""
    chance, n = random.Random(0), 4000
    maps = [{"scale": "1/5000", "offset": [f"{i}/{n}"]} for i in range(n)]
    words = [[str(chance.randint(1, n)) for _ in range(1000)] for _ in range(4)]
    with serving(tmp_path, "--memory=1.125") as (server, client):
        found = client.dimension({"maps": maps, "forbidden": words})
        assert found.dimension == pytest.approx(np.log(4000) / np.log(5000), abs=1e-12)
        assert server.memory("VmHWM") < 1024 * MIB
