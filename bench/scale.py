"""How time and memory grow with the data."""

import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from harness import Usage, best_of, export, fresh, read_all, row, seconds
from support.fiji import read_with
from support.recordings import (
    Movie,
    Writer,
    header,
    numbered,
    scan_text,
    write_scanimage,
    write_siff,
    write_sparse,
)

FRAME = 512 * 512 * 2


def listing_and_indexing(folder: Path) -> None:
    (folder / "many").mkdir()
    padding = "SI.hOther.value = 1\n" * 700
    for i in range(1000):
        write_scanimage(
            folder / f"many/r{i}_00001_00001.tif",
            numbered(2),
            header(hScan2D__logFramesPerFile=9) + padding,
        )
    with fresh(folder, data="many") as view:
        took = seconds(
            lambda: subprocess.run(["ls", "-l", view.view], check=True, capture_output=True)
        )
    row("ls -l of 1,000 recordings", f"{took:.2f} s", "", None, "1 s")

    write_sparse(folder / "data/long.tif", 100_000, (64, 64))
    write_siff(
        folder / "data/photons.siff",
        np.zeros((100_000, 2, 2), int),
        bins=[np.zeros(0, int)] * 100_000,
    )

    def index(name: str, *flags: str) -> float:
        with fresh(folder, *flags) as view:
            return seconds(os.stat, view / f"{name}/frames.csv")

    ours, theirs = best_of(
        lambda: index("long"),
        lambda: seconds(lambda: len(tifffile.TiffFile(folder / "data/long.tif").pages)),
    )
    row(
        "indexing 100,000 pages",
        f"{ours * 1e3:.1f} ms",
        f"tifffile {theirs * 1e3:.0f} ms",
        theirs / ours,
        "10",
    )
    first, again = (index("photons", f"--cache-dir={folder}/kept") for _ in range(2))
    row(
        "100,000 .siff frames, from the store",
        f"{again * 1e3:.1f} ms",
        f"at first {first * 1e3:.0f} ms",
        first / again,
    )


def write_long(path: Path, count: int, frames: np.ndarray) -> None:
    """Only the frames that can be read hold pixels; the rest are holes."""
    real = {(2 * i + 1) * count // (2 * n) for n in (256, 45) for i in range(n)} | set(
        range(count // 2 - 8, count // 2 + 8)
    )
    writer = Writer(path, header())
    for t in range(count):
        writer.add(
            (512, 512), scan_text(t), frames[t % len(frames)].tobytes() if t in real else FRAME
        )
    writer.close()


def first_frame(folder: Path) -> None:
    counts = (1000, 100_000)
    frames = Movie(0, 31, (512, 512), 5).frames
    for count in counts:
        write_long(folder / f"data/{count}.tif", count, frames)
    os.sync()

    def once(count: int) -> float:
        name = f"{count}/registered/{count}_registered.tif"
        with fresh(folder) as view, open(view / name, "rb") as file:
            return seconds(os.pread, file.fileno(), FRAME, 4096 + count // 2 * FRAME)

    short, long = best_of(*(partial(once, count) for count in counts), rounds=5)
    found = f"{long:.2f} s", f"of 1,000, {short:.2f} s"
    row("first registered frame, middle of 100,000", *found, long / short, "at most 1.5; 1 s")


def growth(folder: Path) -> None:
    for count in (1000, 10_000, 100_000):
        size = count * write_sparse(folder / "data/n.tif", count, (256, 256)).nbytes
        with fresh(folder, "--memory=64M") as view:
            took = seconds(read_all, view / "n/raw/n.ims")
            mounted = Usage(took, view.peak_memory(), view.status()["source_bytes_read"])
        exported = export(folder, "n/raw/n.ims", "--memory=64M")
        for how, used in (("reading", mounted), ("exporting", exported)):
            found = f"{used.seconds:.1f} s, {used.peak_bytes >> 20} MiB"
            found += f", source read {used.bytes_read / size:.2f} times"
            row(f"{how} an .ims of {count:,} timepoints", found, target="128 MiB", source="holes")


def opening_in_bio_formats(folder: Path) -> None:
    for count in (100, 1000, 10_000):
        write_sparse(folder / "data/n.tif", count, (16, 16))
        with fresh(folder) as view:
            ims, tiff = (
                seconds(read_with, "bioformats", view / f"n/raw/n.{kind}", count)
                for kind in ("ims", "tif")
            )
        row(
            f"Bio-Formats opens {count:,} timepoints, Java's start included",
            f".ims {ims:.1f} s",
            f"TIFF {tiff:.1f} s",
        )


def run(folder: Path) -> None:
    listing_and_indexing(folder)
    first_frame(folder)
    growth(folder)
    opening_in_bio_formats(folder)
