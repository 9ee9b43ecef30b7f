"""What two cores can tell of thirty-two: how much of the work only one thread can do at a time.

With 32 workers, the threads that are ready to run are those that a server would run at once. There
the reader and the threads that answer it would have cores of their own, so here they go first.
"""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness import ROUNDS, cache, fresh, row, seconds
from support.mounting import BUILD, PROGRAM, Mounted
from support.recordings import Movie, header, write_scanimage

WORKERS = 32
THREADS = f"--threads={WORKERS}"
LOWEST_PRIORITY = 19
FRAMES = 4000
PATH = "a/registered/a_registered.tif"
BUDGET = "at most 576 MiB"


@dataclass
class Samples:
    ready: list[int] = field(default_factory=list)
    locks: np.ndarray = field(default_factory=lambda: np.zeros(3))
    peak_bytes: int = 0

    def watch(self, pid: int, others: list[subprocess.Popen[bytes]]) -> None:
        """Until the others have ended."""
        while any(process.poll() is None for process in others):
            with contextlib.suppress(OSError, IndexError):
                states = [path.read_bytes() for path in Path(f"/proc/{pid}/task").glob("*/stat")]
                for state in states:
                    if b" (worker) " in state:
                        os.setpriority(os.PRIO_PROCESS, int(state.split()[0]), LOWEST_PRIORITY)
                self.ready.append(sum(b") R " in state for state in states))
                status = Path(f"/proc/{pid}/status").read_text()
                peak = int(status.split("VmHWM:")[1].split()[0]) << 10
                self.peak_bytes = max(self.peak_bytes, peak)
            time.sleep(0.005)
        assert not any(process.returncode for process in others)

    def report(self, work: str) -> None:
        ready = np.array(self.ready)
        running = np.minimum(ready, len(os.sched_getaffinity(0)))
        alone = np.sum(ready == 1) / running.sum()
        locked, busiest = self.locks[1:] / self.locks[0]
        share = alone + locked
        found = f"{alone:.1%} alone, {locked:.1%} under locks ({busiest:.1%} under the busiest)"
        predicted = 1 / (share + (1 - share) / WORKERS)
        row(work, found, f"{predicted:.0f} times one core, by Amdahl", target="under 3% in all")
        fed = np.average(np.minimum(ready, WORKERS), weights=running)
        row(f"{work}: threads ready", f"{fed:.0f}", f"{self.peak_bytes >> 20} MiB", target=BUDGET)


def profile(folder: Path, work: str, run_once: Callable[[Samples, dict[str, str]], None]) -> None:
    samples, counts = Samples(), folder / "locks"
    preload = {"LD_PRELOAD": str(BUILD / "bench/libbench_lock_sampler.so")}
    for _ in range(ROUNDS):
        run_once(samples, os.environ | preload | {"LOCK_SAMPLES": str(counts)})
        samples.locks += np.loadtxt(counts)
    samples.report(work)


def own_store(folder: Path) -> list[str]:
    return [THREADS, "--device=cpu", f"--cache-dir={folder}/store{time.monotonic_ns()}"]


def through_mount(folder: Path, work: str, paths: list[str], *settings: str) -> None:
    def once(samples: Samples, env: dict[str, str]) -> None:
        flags = [*own_store(folder), *settings]
        with Mounted(folder / "data", folder / "view", *flags, env=env) as view:
            commands = (["cat", str(view / path)] for path in paths)
            readers = [subprocess.Popen(each, stdout=subprocess.DEVNULL) for each in commands]
            samples.watch(view.process.pid, readers)

    profile(folder, work, once)


def by_command(folder: Path, command: str, *arguments: str) -> None:
    def once(samples: Samples, env: dict[str, str]) -> None:
        line = [str(PROGRAM), command, f"{folder}/data", *arguments, *own_store(folder)]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(line, env=env, stdout=quiet, stderr=quiet)
        samples.watch(process.pid, [process])
        (folder / "out").unlink(missing_ok=True)

    suffix = Path(arguments[0]).suffix if arguments else ""
    profile(folder, f"`{command}` {suffix}".strip(), once)


def write(folder: Path, count: int, planes: int = 1) -> None:
    frames = Movie(0, 53, (512, 512), 5).frames
    pages = [frames[page // planes % len(frames)] for page in range(count)]
    write_scanimage(folder / "data/a.tif", pages, header(slices=planes))
    cache(folder / "data/a.tif")


def read_and_forget(path: Path) -> None:
    """A virtual machine is slow to touch memory for the first time, which would count as ours."""
    buffer = bytearray(1 << 20)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            if file.tell() % (64 << 20) == 0:
                os.posix_fadvise(file.fileno(), 0, file.tell(), os.POSIX_FADV_DONTNEED)


def ten_times_as_long(folder: Path) -> None:
    found = []
    for count in (FRAMES // 4, 10 * FRAMES // 4):
        write(folder, count)
        with fresh(folder, THREADS) as view:
            found.append((seconds(read_and_forget, view / PATH) / count, view.peak_memory()))
    (short, small), (long, large) = found
    work = f"{count:,} frames beside a tenth of them"
    times = f"{1e3 * long:.2f} ms", f"{1e3 * short:.2f} ms"
    row(f"{work}: time for a frame", *times, long / short, "at most 1.1")
    row(f"{work}: memory", f"{large >> 20} MiB", f"{small >> 20} MiB", large / small, BUDGET)


def run(folder: Path) -> None:
    write(folder, FRAMES)
    through_mount(folder, "one reader", [PATH])
    through_mount(folder, "one reader, non-rigid", [PATH], "--set=registration.mode=nonrigid")
    by_command(folder, "warm")
    for path in (PATH, PATH.replace(".tif", ".ims")):
        by_command(folder, "export", path, f"{folder}/out")
    write(folder, FRAMES, planes=8)
    planes = [f"a/registered/planes/plane{z:02}.tif" for z in range(1, 9)]
    through_mount(folder, "eight readers of eight planes", planes)
    ten_times_as_long(folder)
