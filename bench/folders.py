"""Recordings that are folders of very many files."""

import os
from pathlib import Path

import numpy as np

from harness import best_of, fresh, read_all, row, seconds
from support.microscopes import write_bruker, write_plain


def write_many(folder: Path, count: int) -> None:
    frame = np.ones((32, 32), "u2")
    write_plain(folder.parent.parent / "frame.tif", frame)
    contents = (folder.parent.parent / "frame.tif").read_bytes()
    pixels = np.broadcast_to(frame, (count, 1, 1, *frame.shape))
    times = np.arange(count)[:, None] / 30
    write_bruker(folder, pixels, times, put=lambda path, _: path.write_bytes(contents))


def measure(folder: Path, count: int) -> float:
    data = f"many{count}"
    write_many(folder / data / "run", count)

    def open_once() -> float:
        with fresh(folder, "--memory=64M", data=data) as view:
            return seconds(os.stat, view / "run/raw/run.tif")

    (opening,) = best_of(open_once)
    with fresh(folder, "--memory=64M", data=data) as view:
        listing = seconds(lambda: [entry.stat() for entry in view.view.iterdir()])
        read = view.status()["source_bytes_read"]
        reading = seconds(read_all, view / "run/raw/run.tif")
        found = (
            f"opens in {opening:.2f} s, reads in {reading:.1f} s, {view.peak_memory() >> 20} MiB"
        )
    row(f"a Bruker folder of {count:,} files", found, target="128 MiB")
    row("ls -l of its parent", f"{listing:.2f} s, {read:,} bytes read")
    return opening


def run(folder: Path) -> None:
    fewer, more = (measure(folder, count) for count in (10_000, 100_000))
    row("opening ten times the files", f"{more:.2f} s", f"{fewer:.2f} s", more / fewer, "about 10")
