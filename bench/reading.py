"""Raw files through the mount, beside FUSE's own limit. The source is in the page cache."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from harness import best_of, fresh, passed_through, read_all, read_fresh, row, seconds
from support.recordings import header, write_scanimage

FRAME = 512 * 512 * 2


def latencies(path: Path) -> list[float]:
    with open(path, "rb", buffering=0) as file:
        frames = np.random.default_rng(0).permutation(2000)[:600]
        times = [seconds(os.pread, file.fileno(), FRAME, 4096 + int(t) * FRAME) for t in frames]
    return list(np.percentile(times, [50, 99]))


def run(folder: Path) -> None:
    source = folder / "data/a.tif"
    pages = np.random.default_rng(0).normal(200, 80, (8, 512, 512)).astype("<i2")
    write_scanimage(source, [pages[t % 8] for t in range(2400)], header(slices=4))
    size = source.stat().st_size / 1e6

    def through(mode: str) -> float:
        with passed_through(source, mode) as path:
            return seconds(read_all, path)

    ours = [partial(read_fresh, folder, f"a/raw/a.{kind}") for kind in ("tif", "ims")]
    tiff, ims, *limits = best_of(*ours, partial(through, "copy"), partial(through, "splice"))
    beside = f"pass-through {size / min(limits):.0f} MB/s"
    row("raw TIFF, in order", f"{size / tiff:.0f} MB/s", beside, min(limits) / tiff, "0.8")
    row("raw .ims, in order", f"{size / ims:.0f} MB/s", beside, min(limits) / ims, "0.5")

    with fresh(folder) as view, ThreadPoolExecutor(4) as pool:
        planes = sorted((view / "a/raw/planes").iterdir())
        together = seconds(lambda: list(pool.map(read_all, planes)))
        times_read = view.status()["source_bytes_read"] / 1e6 / size
        assert np.array_equal(tifffile.imread(planes[1], key=1), pages[5])
    work = f"4 readers of different planes (source read {times_read:.2f} times)"
    row(
        work,
        f"{size / together:.0f} MB/s",
        f"1 reader {size / tiff:.0f} MB/s",
        tiff / together,
        "1",
    )

    mine, limit = [], []
    for mode in ("copy", "splice") * 2:
        with fresh(folder) as view, passed_through(source, mode) as path:
            mine.append(latencies(view / "a/raw/a.tif"))
            limit.append(latencies(path))
    for name, a, b in zip(
        ("median", "99th percentile"), np.min(mine, 0), np.min(limit, 0), strict=True
    ):
        row(
            f"a random frame, {name}",
            f"{a * 1e3:.2f} ms",
            f"pass-through {b * 1e3:.2f} ms",
            a / b,
            "at most 2",
        )

    write_scanimage(source, [pages[t % 8] for t in range(100)])
    with passed_through(source, "slow"):
        slow = read_fresh(folder, "a/raw/a.tif", data="through")
    direct = through("slow")
    row(
        "raw TIFF from a source with 5 ms a request, uncached",
        f"{slow:.2f} s",
        f"the source itself {direct:.2f} s",
        direct / slow,
    )
