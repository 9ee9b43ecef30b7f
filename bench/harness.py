"""Timing in turns, and the rows of a table."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from support.mounting import BUILD, PROGRAM, Mounted, eventually

ROUNDS = int(os.environ.get("SIFFMOUNT_BENCH_ROUNDS", "3"))
TOUCHED_BYTES = 2 << 30
HEADING = "| work | source | siffmount | beside | ratio | target |\n|---|---|---|---|---|---|"


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def in_touched_memory(contender: Callable[[], float]) -> float:
    """A virtual machine hands free memory back to its host, and is slow to get it again. That
    would fall on whichever contender came after a pause."""
    np.ones(TOUCHED_BYTES, np.uint8)
    return contender()


def best_of(*contenders: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """Each returns its own seconds. They take turns, so that a busy moment hits all alike."""
    results = [[in_touched_memory(each) for each in contenders] for _ in range(rounds)]
    return [min(column) for column in zip(*results, strict=True)]


def row(
    work: str,
    ours: str,
    theirs: str = "",
    ratio: float | None = None,
    target: str = "",
    source: str = "cached",
) -> None:
    shown = "" if ratio is None else f"{ratio:.2f}"
    print(f"| {work} | {source} | {ours} | {theirs} | {shown} | {target} |", flush=True)


def read_all(path: Path) -> None:
    buffer = bytearray(1 << 20)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def cache(path: Path) -> None:
    """Leaves a file in the page cache, with no writing still to compete with what is timed."""
    os.sync()
    read_all(path)


def fresh(folder: Path, *flags: str, data: str = "data") -> Mounted:
    """A new mount with an empty result store."""
    device = [] if any(flag.startswith("--device") for flag in flags) else ["--device=cpu"]
    store = f"--cache-dir={folder}/store{time.monotonic_ns()}"
    return Mounted(folder / data, folder / "view", store, *device, *flags)


def read_fresh(folder: Path, name: str, *flags: str, data: str = "data") -> float:
    with fresh(folder, *flags, data=data) as view:
        return seconds(read_all, view / name)


@contextlib.contextmanager
def passed_through(file: Path, mode: str) -> Iterator[Path]:
    """Once it ends, through.log beside the mount has its counts of requests and of seeks."""
    view = file.parent.parent / "through"
    view.mkdir(exist_ok=True)
    command = [str(BUILD / "bench/bench_passthrough"), str(file), str(view), mode]
    with (
        open(view.with_suffix(".log"), "w") as log,
        subprocess.Popen(command, stdout=log) as process,
    ):
        try:
            eventually(lambda: os.path.ismount(view))
            yield view / file.name
        finally:
            process.terminate()


@dataclass
class Usage:
    seconds: float
    peak_bytes: int
    bytes_read: int


def export(folder: Path, name: str, *flags: str) -> Usage:
    """Writes a file of the view into the folder, with no result store."""
    command = [str(PROGRAM), "export", f"{folder}/data", name, str(folder), "--cache-size=0"]
    (folder / Path(name).name).unlink(missing_ok=True)
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([*command, *flags]) as process:
        # It is left unreaped, so that its last count of bytes can still be read.
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            status = Path(f"/proc/{process.pid}/status").read_text()
            if "VmHWM:" in status:
                peak = int(status.split("VmHWM:")[1].split()[0]) << 10
            time.sleep(0.01)
        took = time.perf_counter() - start
        read = int(Path(f"/proc/{process.pid}/io").read_text().split()[1])
    assert process.returncode == 0
    return Usage(took, peak, read)
