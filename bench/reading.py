"""Raw files through the mount, beside FUSE's own limit."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import tifffile

from harness import (
    ROUNDS,
    best_of,
    cache,
    fresh,
    passed_through,
    read_all,
    read_fresh,
    row,
    seconds,
)
from support.recordings import header, write_scanimage

FRAMES = 2400
FRAME = 512 * 512 * 2
MODES = ("copy", "splice")


def check_pixels(folder: Path, pages: np.ndarray) -> None:
    with fresh(folder) as view, h5py.File(view / "a/raw/a.ims") as file:
        assert np.array_equal(tifffile.memmap(view / "a/raw/a.tif", mode="r")[-1], pages[4:])
        assert np.array_equal(tifffile.imread(view / "a/raw/planes/plane02.tif", key=1), pages[5])
        volume = file["DataSet/ResolutionLevel 0/TimePoint 599/Channel 0/Data"]
        assert np.array_equal(volume, pages[4:].clip(0))


def in_order(folder: Path, source: Path, kind: str) -> None:
    size = source.stat().st_size / 1e6
    times_read = []

    def through(mode: str) -> float:
        with passed_through(source, mode) as path:
            return seconds(read_all, path)

    def all_planes() -> float:
        with fresh(folder) as view, ThreadPoolExecutor(4) as pool:
            planes = sorted((view / "a/raw/planes").iterdir())
            took = seconds(lambda: list(pool.map(read_all, planes)))
            times_read.append(view.status()["source_bytes_read"] / 1e6 / size)
        return took

    tiff, ims, planes, *limits = best_of(
        *(partial(read_fresh, folder, f"a/raw/a.{suffix}") for suffix in ("tif", "ims")),
        all_planes,
        *(partial(through, mode) for mode in MODES),
    )
    beside = f"pass-through {size / min(limits):.0f} MB/s"
    row(f"{kind}: raw TIFF", f"{size / tiff:.0f} MB/s", beside, min(limits) / tiff, "0.8")
    row(f"{kind}: raw .ims", f"{size / ims:.0f} MB/s", beside, min(limits) / ims, "0.5")
    found = f"{size / planes:.0f} MB/s, source read {max(times_read):.2f} times"
    row(
        f"{kind}: 4 readers of 4 planes",
        found,
        f"1 reader {size / tiff:.0f} MB/s",
        tiff / planes,
        "1",
    )


def at_random(folder: Path, source: Path) -> None:
    """The mounts take turns at each frame. Every other frame is left out, since the kernel reads
    a little ahead."""
    times: dict[str, list[float]] = {name: [] for name in ("ours", *MODES)}
    for seed in range(ROUNDS):
        for mode in MODES:
            with (
                fresh(folder) as view,
                passed_through(source, mode) as path,
                open(view / "a/raw/a.tif", "rb", buffering=0) as ours,
                open(path, "rb", buffering=0) as theirs,
            ):
                for t in 2 * np.random.default_rng(seed).permutation(FRAMES // 2)[:600]:
                    for name, file in (("ours", ours), (mode, theirs)):
                        times[name].append(
                            seconds(os.pread, file.fileno(), FRAME, 4096 + t * FRAME)
                        )
    for name, rank in (("median", 50), ("99th percentile", 99)):
        mine, *limits = (1e3 * float(np.percentile(each, rank)) for each in times.values())
        beside = f"pass-through {min(limits):.2f} ms"
        row(f"a random frame, {name}", f"{mine:.2f} ms", beside, mine / min(limits), "at most 2")


def run(folder: Path) -> None:
    source = folder / "data/a.tif"
    rng, shape = np.random.default_rng(0), (8, 512, 512)
    kinds = {"counts": rng.poisson(2, shape), "analogue": rng.normal(200, 80, shape)}
    for kind, values in kinds.items():
        pages = values.astype("<i2")
        write_scanimage(source, [pages[t % 8] for t in range(FRAMES)], header(slices=4))
        cache(source)
        check_pixels(folder, pages)
        in_order(folder, source, kind)
    at_random(folder, source)
