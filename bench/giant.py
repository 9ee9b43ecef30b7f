"""One sparse volume of 13 and of 134 GB, with --memory 64M."""

import os
from pathlib import Path

import h5py
import numpy as np

from harness import export, fresh, row, seconds
from support.recordings import header, write_sparse


def check_last_tile(path: Path, planes: int, last: np.ndarray) -> None:
    with h5py.File(path) as file:
        volume = file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"]
        assert np.array_equal(volume[planes - 1, -256:, -256:], last[-256:, -256:])


def run(folder: Path) -> None:
    for planes in (100, 1000):
        last = write_sparse(folder / "data/a.tif", planes, (8192, 8192), header(slices=planes))
        size = planes * last.nbytes
        name = f"{size / 1e9:.0f} GB"
        with fresh(folder, "--memory=64M") as view:
            took = seconds(os.stat, view / "a/raw/a.ims")
            check_last_tile(view / "a/raw/a.ims", planes, last)
            read, peak = view.status()["source_bytes_read"], view.peak_memory()
        found = f"`stat` {took * 1e3:.0f} ms, {read / 1e6:.0f} MB read, {peak >> 20} MiB"
        row(f"{name}: opening, and the last tile", found, target="2 GB read", source="holes")

        used = export(folder, "a/raw/a.ims", "--memory=64M")
        check_last_tile(folder / "a.ims", planes, last)
        found = f"{used.seconds:.0f} s, {used.peak_bytes >> 20} MiB"
        found += f", source read {used.bytes_read / size:.2f} times"
        row(f"{name}: export", found, target="128 MiB; twice", source="holes")
