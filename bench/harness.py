"""Timing in turns, and the rows of a table."""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from support.mounting import BUILD, Mounted, eventually

ROUNDS = int(os.environ.get("SIFFMOUNT_BENCH_ROUNDS", "3"))


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def best_of(*contenders: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """Each returns its own seconds. They take turns, so that a busy moment hits all alike."""
    results = [[contender() for contender in contenders] for _ in range(rounds)]
    return [min(column) for column in zip(*results, strict=True)]


def row(
    work: str, ours: str, theirs: str = "", ratio: float | None = None, target: str = ""
) -> None:
    shown = "" if ratio is None else f"{ratio:.2f}"
    print(f"| {work} | {ours} | {theirs} | {shown} | {target} |", flush=True)


def read_all(path: Path) -> None:
    buffer = bytearray(1 << 20)
    with open(path, "rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def fresh(folder: Path, *flags: str, data: str = "data") -> Mounted:
    """A new mount with an empty result store."""
    device = os.environ.get("SIFFMOUNT_DEVICE", "cpu")
    store = f"--cache-dir={folder}/store{time.monotonic_ns()}"
    return Mounted(folder / data, folder / "view", store, f"--device={device}", *flags)


def read_fresh(folder: Path, name: str, *flags: str, data: str = "data") -> float:
    with fresh(folder, *flags, data=data) as view:
        return seconds(read_all, view / name)


@contextlib.contextmanager
def passed_through(file: Path, mode: str) -> Iterator[Path]:
    view = file.parent.parent / "through"
    view.mkdir(exist_ok=True)
    with subprocess.Popen([BUILD / "bench/bench_passthrough", file, view, mode]) as process:
        try:
            eventually(lambda: os.path.ismount(view))
            yield view / file.name
        finally:
            process.terminate()
