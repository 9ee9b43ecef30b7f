"""One sparse volume of up to 134 GB, with --memory 64M. It takes a long time."""

import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from harness import fresh, row, seconds
from support.mounting import PROGRAM
from support.recordings import header, write_sparse


def export(folder: Path) -> tuple[float, int, int]:
    """Seconds, peak resident bytes, and bytes read."""
    command = [
        str(PROGRAM),
        "export",
        f"{folder}/data",
        "a/raw/a.ims",
        f"{folder}/a.ims",
        "--force",
    ]
    start, peak, read = time.monotonic(), 0, 0
    with subprocess.Popen([*command, "--memory=64M", "--cache-size=0"]) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            if "VmHWM" in status:
                peak = int(status.split("VmHWM:")[1].split()[0]) << 10
                read = int(Path(f"/proc/{process.pid}/io").read_text().split()[1])
            time.sleep(0.02)
    assert process.returncode == 0
    return time.monotonic() - start, peak, read


def volumes(folder: Path) -> Iterator[tuple[int, np.ndarray, int]]:
    """Writes each in turn, and gives its planes, its last plane and its bytes."""
    for planes in (100, 1000):
        last = write_sparse(folder / "data/a.tif", planes, (8192, 8192), header(slices=planes))
        yield planes, last, planes * last.nbytes


def run(folder: Path) -> None:
    for planes, last, size in volumes(folder):
        with fresh(folder, "--memory=64M") as view:
            took = seconds(os.stat, view / "a/raw/a.ims")
            with h5py.File(view / "a/raw/a.ims") as file:
                tile = file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"][
                    planes - 1, -256:, -256:
                ]
            assert (tile == last[-256:, -256:]).all()
            read, peak = view.status()["source_bytes_read"], view.peak_memory()
            found = f"stat {took * 1e3:.0f} ms, {read / 1e6:.0f} MB read, {peak >> 20} MiB"
        row(f"{size / 1e9:.0f} GB: opening, and the last tile", found, "", None, "2 GB read")
    for _, _, size in volumes(folder):
        took, peak, read = export(folder)
        row(
            f"{size / 1e9:.0f} GB: export",
            f"{took:.0f} s, {peak >> 20} MiB, source read {read / size:.2f} times",
            "",
            None,
            "128 MiB, twice",
        )
