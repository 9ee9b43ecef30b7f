"""Files through the mount, beside FUSE's own limit."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import tifffile
import zarr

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
from support.mounting import Mounted
from support.recordings import Movie, header, write_scanimage

FRAMES = 2400
FRAME = 512 * 512 * 2
MODES = ("copy", "splice")
NWB = "--set=nwb.enabled=true"


def check_pixels(folder: Path, pages: np.ndarray, planes: int) -> None:
    with fresh(folder, NWB) as view, h5py.File(view / "a/raw/a.ims") as ims:
        assert np.array_equal(
            tifffile.memmap(view / "a/raw/a.tif", mode="r").reshape(-1, 512, 512)[-8:], pages
        )
        volume = ims[f"DataSet/ResolutionLevel 0/TimePoint {FRAMES // planes - 1}/Channel 0/Data"]
        assert np.array_equal(volume, pages[-planes:].clip(0))
        shards = zarr.open_array(view / "a/raw/a.ome.zarr/0", mode="r")
        assert np.array_equal(np.asarray(shards[-1, 0]), pages[-planes:])
        with h5py.File(view / "a/a.nwb") as nwb:
            assert np.array_equal(list(nwb["acquisition"].values())[-1]["data"][-1].T, pages[-1])


def read_tree(path: Path) -> None:
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if file.is_file():
            read_all(file)


def in_order(folder: Path, source: Path, kind: str, files: dict[str, tuple[str, str]]) -> None:
    """`files` has each one's path and target."""
    size = source.stat().st_size / 1e6
    store = f"--cache-dir={folder}/shifts"
    if any("registered" in path or "nwb" in path for path, _ in files.values()):
        with Mounted(folder / "data", folder / "view", store, "--device=cpu") as view:
            read_all(view / "a/registered/shifts.csv")

    def ours(path: str) -> float:
        is_raw = path.startswith("raw/")
        flags = [f"--cache-dir={folder}/{time.monotonic_ns()}" if is_raw else store, "--device=cpu"]
        with Mounted(folder / "data", folder / "view", NWB, *flags) as view:
            return seconds(read_tree, view / "a" / path)

    def through(mode: str) -> float:
        with passed_through(source, mode) as path:
            return seconds(read_all, path)

    times = best_of(
        *(partial(ours, path) for path, _ in files.values()),
        *(partial(through, mode) for mode in MODES),
    )
    limit = min(times[len(files) :])
    for (name, (_, target)), took in zip(files.items(), times, strict=False):
        rates = f"{size / took:.0f} MB/s", f"pass-through {size / limit:.0f}"
        row(f"{kind}: {name}", *rates, limit / took, target)


def side_by_side(folder: Path, source: Path) -> None:
    size = source.stat().st_size / 1e6
    times_read = []

    def all_planes() -> float:
        with fresh(folder) as view, ThreadPoolExecutor(8) as pool:
            planes = sorted((view / "a/raw/planes").iterdir())
            took = seconds(lambda: list(pool.map(read_all, planes)))
            times_read.append(view.status()["source_bytes_read"] / 1e6 / size)
        return took

    one, eight = best_of(partial(read_fresh, folder, "a/raw/a.tif"), all_planes)
    found = f"{size / eight:.0f} MB/s, source read {max(times_read):.2f} times"
    row("8 readers of 8 planes", found, f"1 reader {size / one:.0f}", one / eight, "1")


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
    counts = Movie(0, 8, (512, 512), 2).frames
    analogue = (np.random.default_rng(0).normal(100, 30, counts.shape) + 50 * counts).astype("<i2")
    chunked = {"raw .ims": ("raw/a.ims", "0.7"), "raw OME-Zarr": ("raw/a.ome.zarr", "0.7")}
    others = {
        "raw TIFF": ("raw/a.tif", "0.9"),
        "registered TIFF, shifts stored": ("registered/a_registered.tif", "0.7"),
        "NWB, shifts stored": ("a.nwb", "0.5"),
    }
    for kind, pages, planes, files in (
        ("analogue, 1 plane", analogue, 1, others | chunked),
        ("counts, 1 plane", counts, 1, {"raw .ims": chunked["raw .ims"]}),
        ("counts, 8 planes", counts, 8, {"raw .ims": chunked["raw .ims"]}),
        ("analogue, 8 planes", analogue, 8, chunked),
    ):
        write_scanimage(source, [pages[t % 8] for t in range(FRAMES)], header(slices=planes))
        cache(source)
        check_pixels(folder, pages, planes)
        in_order(folder, source, kind, files)
    side_by_side(folder, source)
    at_random(folder, source)
