"""Journals in real processes: killed, interrupted, shared and out of room."""

import json
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import qexpbo as qb

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

BOX = [(0, 1), (0, 1)]

# Every reading is a number that no other process or run uses, and is printed before and after it is told.
SCRIPT = """
import itertools, os, sys
import qexpbo as qb

budget, first = map(int, sys.argv[1:])
box, numbers = [(0, 1), (0, 1)], itertools.count(first)

def measure(x):
    os.write(1, b"measured %d\\n" % (y := next(numbers)))
    return y

def announce(result):
    os.write(1, b"told %d\\n" % result.ys[-1])

try:
    qb.minimize(measure, box, budget, method="random", seed=0, journal="run.jsonl", callback=announce)
except BaseException as error:
    for y in error.partial_result.ys:
        print("kept", int(y))
    raise
"""


@pytest.fixture
def start(tmp_path):
    processes = []

    def start(budget=0, first=0, script=SCRIPT):
        command = [sys.executable, "-c", script, str(budget), str(first)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(command, cwd=tmp_path, bufsize=0, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def printed(output, word):
    return [int(line.split()[1]) for line in output.decode().splitlines() if line.startswith(word)]


def on_disk(folder):
    """The readings, parsed without the code under test."""
    lines = (folder / "run.jsonl").read_bytes().split(b"\n")
    return [int(json.loads(line)["y"]) for line in lines[1:-1]]


def stop_at_random(process, how, chance):
    output = process.stdout.readline()
    time.sleep(chance.uniform(0, 0.05))
    process.send_signal(how)
    rest, errors = process.communicate(timeout=60)
    assert process.returncode == -how, errors.decode()
    return output + rest


def test_sigkill_loses_at_most_the_reading_under_way(start, tmp_path):
    chance, earlier = random.Random(0), []
    for run in range(6):
        output = stop_at_random(start(10_000, run * 100_000), signal.SIGKILL, chance)
        saved, measured = on_disk(tmp_path), printed(output, "measured")
        assert saved in (earlier + measured, earlier + measured[:-1])
        assert set(printed(output, "told")) <= set(saved)
        earlier = saved
        if run % 2:  # a kill seldom lands inside a write, so leave what one would
            with open(tmp_path / "run.jsonl", "ab") as file:
                file.write(b'{"x": [0.25, 0.')

    output, _ = start(len(earlier) + 7, 900_000).communicate(timeout=60)
    assert len(printed(output, "measured")) == 7
    assert on_disk(tmp_path) == earlier + printed(output, "measured")


def test_ctrl_c_leaves_the_same_readings_in_memory_and_on_disk(start, tmp_path):
    chance = random.Random(1)
    for run in range(3):
        script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SCRIPT
        output = stop_at_random(start(10_000, run * 100_000, script), signal.SIGINT, chance)
        assert printed(output, "kept") == on_disk(tmp_path)
        assert set(printed(output, "measured")[:-1] + printed(output, "told")) <= set(on_disk(tmp_path))


WRITER = """
import sys
import qexpbo as qb

print("ready", flush=True)
input()
optimizer = qb.Optimizer([(0, 1), (0, 1)], method="random", seed=0, journal="run.jsonl")
for y in range(int(sys.argv[2]), int(sys.argv[2]) + 200):
    optimizer.tell(optimizer.ask(), y)
print("done", flush=True)
input()
for y in optimizer.result().ys:
    print("kept", int(y))
"""


def test_writers_that_start_together_lose_nothing(start, tmp_path):
    writers = [start(first=first, script=WRITER) for first in (0, 200, 400)]
    for word in (b"ready\n", b"done\n"):
        assert [writer.stdout.readline() for writer in writers] == [word] * 3
        for writer in writers:
            writer.stdin.write(b"\n")
    assert sorted(on_disk(tmp_path)) == list(range(600))
    for writer in writers:
        assert printed(writer.communicate(timeout=60)[0], "kept") == on_disk(tmp_path)


def test_a_full_disk_is_an_error_with_earlier_readings_intact(start, tmp_path):
    # With this limit the system cuts a write short and refuses the rest, as a full disk does.
    limit = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
    limit += "sys.dont_write_bytecode = True"
    process = start(100, script=limit + SCRIPT)
    output, errors = process.communicate(timeout=60)
    measured = printed(output, "measured")
    assert process.returncode == 1 and b"OSError" in errors
    assert f'"y": {measured[-1]}.0' in errors.decode()
    assert printed(output, "kept") == measured and len(measured) > 10
    assert on_disk(tmp_path) == measured[:-1]
    assert (tmp_path / "run.jsonl").read_bytes().endswith(b"}\n")

    result = qb.minimize(lambda x: -1, BOX, 30, method="random", journal=tmp_path / "run.jsonl")
    assert result.ys.tolist() == measured[:-1] + [-1] * (31 - len(measured))


ASKER = """
import qexpbo as qb

optimizer = qb.Optimizer([(0, 1), (0, 1)], seed=0, journal="run.jsonl")
print(optimizer.ask().tolist(), flush=True)
input()
"""


def test_pending_points_are_shared_until_their_script_dies(start, tmp_path):
    asker = start(script=ASKER)
    theirs = json.loads(asker.stdout.readline())
    optimizer = qb.Optimizer(BOX, seed=0, journal=tmp_path / "run.jsonl")
    ours = optimizer.ask().tolist()
    assert ours != theirs and np.array(optimizer.pending).tolist() == [ours, theirs]
    asker.kill()
    asker.wait()
    assert np.array(optimizer.pending).tolist() == [ours]


WAITER = """
import signal
import qexpbo as qb
from qexpbo.runs import locking

signal.signal(signal.SIGINT, signal.default_int_handler)
locking.warn, locking._NOTICEABLE = lambda message: print("waiting", flush=True), 0.2

def measure(x):
    print("measuring", flush=True)
    return float(input())

try:
    qb.minimize(measure, [(0, 1), (0, 1)], 5, journal="run.jsonl")
except KeyboardInterrupt as error:
    print("kept", int(*error.partial_result.ys))
"""


def test_ctrl_c_ends_a_wait_for_the_lock_and_keeps_the_reading(start, tmp_path):
    waiter = start(script=WAITER)
    assert waiter.stdout.readline() == b"measuring\n"
    with FileLock(tmp_path / "run.jsonl.lock"):
        waiter.stdin.write(b"7\n")
        assert waiter.stdout.readline() == b"waiting\n"
        waiter.send_signal(signal.SIGINT)
        assert printed(waiter.communicate(timeout=30)[0], "kept") == [7]


READER = """
import os, tempfile
import qexpbo as qb

box, owner = [(0, 1), (0, 1)], os.geteuid()
with tempfile.TemporaryDirectory() as folder:
    path = os.path.join(folder, "run.jsonl")
    for _ in range(2):  # the second run imports what reading needs, while we still may
        qb.minimize(sum, box, 3, method="random", journal=path)
    os.chmod(path, 0o444)
    for mode in 0o777, 0o555:
        if os.path.exists(path + ".lock"):
            os.remove(path + ".lock")
        os.chmod(folder, mode)
        os.seteuid(owner or 65534)  # permissions do not bind root
        print("read", len(qb.minimize(sum, box, 3, method="random", journal=path).ys))
        try:
            qb.minimize(lambda x: 1 / 0, box, 4, method="random", journal=path)
        except PermissionError as error:
            print("refused", int("read but not added to" in str(error)))
        os.seteuid(owner)
"""


def test_a_read_only_journal_opens_and_no_reading_is_spent_on_it(start):
    output, errors = start(script=READER).communicate(timeout=60)
    assert (printed(output, "read"), printed(output, "refused")) == ([3, 3], [1, 1]), errors.decode()


# These files were written by the first release. Never regenerate them: every later release must open them.
VERSION_1 = {
    "named": (
        {
            "rate": qb.Real(1e-4, 1, log=True),
            "taps": qb.Integer(4, 64),
            "window": qb.Categorical(["hann", "größer", None, (8, 4)]),
            "order": 2,
        },
        "maximize",
        [
            {"rate": 0.01, "taps": 16, "window": "größer", "order": 2},
            {"rate": 1.0, "taps": 64, "window": None, "order": 2},
            {"rate": 0.1 + 0.2, "taps": 4, "window": (8, 4), "order": 2},
        ],
    ),
    "box": ([(-5, 10), (0, 15)], "minimize", [[-5, 0], [0.1 + 0.2, 15], [12, 1]]),
    "candidates": (
        qb.Candidates({"metal": ["Cu", "Al", "Cu", "Zn"], "layers": [2, 4, 8, 2], "mm": [0.1, 0.5, 2, -1]}),
        "maximize",
        [
            {"metal": "Al", "layers": 4, "mm": 0.5},
            {"metal": "Zn", "layers": 2, "mm": -1.0},
            {"metal": "Cu", "layers": 8, "mm": 2.0},
        ],
    ),
}


@pytest.mark.parametrize("name", VERSION_1)
def test_version_1_opens_and_resumes(name, tmp_path):
    space, direction, xs = VERSION_1[name]
    original = Path(__file__).parent / "data" / f"journal_v1_{name}.jsonl"
    path = Path(shutil.copy(original, tmp_path))

    result = getattr(qb, direction)(lambda x: 1.0, space, 8, seed=0, journal=path)
    np.testing.assert_equal(result.xs[:3], xs)
    np.testing.assert_equal(result.ys, [17.25, np.nan, -1e-300, 1, 1, 1, 1, 1])
    assert result.errors == {1: "TimeoutError: no answer"}
    assert path.read_bytes().startswith(original.read_bytes())
