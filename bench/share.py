"""A gigabit share: 1 ms a request and 110 MB/s, with nothing cached, counted at the share."""

import contextlib
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from harness import ROUNDS, fresh, row, seconds
from support.recordings import (
    Movie,
    Writer,
    header,
    numbered,
    scan_text,
    siff_text,
    write_scanimage,
)
from support.share import Share

SOURCE = "gigabit share"


@dataclass(order=True)
class Cost:
    seconds: float
    requests: int
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.requests:,} requests, {self.megabytes:,.0f} MB"


@contextlib.contextmanager
def gigabit(folder: Path) -> Iterator[Share]:
    with Share(folder / "data", folder / "share") as share:
        share.dials.microseconds_a_request = 1000
        share.dials.bytes_a_second = 110_000_000
        yield share


def cost_at(share: Share, work: Callable[[], object]) -> Cost:
    requests, sent = share.dials.requests, share.dials.bytes
    took = seconds(work)
    return Cost(took, share.dials.requests - requests, (share.dials.bytes - sent) / 1e6)


def in_view(folder: Path, work: Callable[[Path], object]) -> Cost:
    with gigabit(folder) as share, fresh(folder, data="share") as view:
        return cost_at(share, lambda: work(view.view))


def on_share(folder: Path, work: Callable[[Path], object]) -> Cost:
    with gigabit(folder) as share:
        return cost_at(share, lambda: work(share.path))


def in_turns(
    folder: Path, ours: Callable[[Path], object], theirs: Callable[[Path], object]
) -> tuple[Cost, Cost]:
    pairs = [(in_view(folder, ours), on_share(folder, theirs)) for _ in range(ROUNDS)]
    return min(pair[0] for pair in pairs), min(pair[1] for pair in pairs)


def follow_chain(path: Path) -> None:
    """The plain way to count pages: one after another."""
    with open(path, "rb", buffering=0) as file:
        at = int.from_bytes(os.pread(file.fileno(), 8, 8), "little")
        while directory := at and os.pread(file.fileno(), 396, at):
            at = int.from_bytes(directory[-8:], "little")


def listing_photons(folder: Path) -> None:
    rng, writer = np.random.default_rng(0), Writer(folder / "data/fly.siff", header())
    for i in range(12_656):
        photons = bytes(8 * int(rng.integers(15_000, 24_500)))
        writer.add((256, 256), siff_text(i), photons, encoding=0, signed=False)
    writer.close(terminate=False)
    ours, theirs = in_turns(
        folder,
        lambda view: subprocess.check_output(["ls", "-l", view / "fly"]),
        lambda share: follow_chain(share / "fly.siff"),
    )
    beside = f"page by page: {theirs}"
    ratio = ours.seconds / theirs.seconds
    row("first ls -l of a 2 GB .siff", str(ours), beside, ratio, "0.2", SOURCE)
    (folder / "data/fly.siff").unlink()


def first_frame(path: Path) -> None:
    with h5py.File(path) as file:
        assert file["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"][0].any()


def volumes(folder: Path) -> None:
    frames = Movie(0, 24, (512, 512), 5).frames
    writer = Writer(folder / "data/a.tif", header(channels=2, slices=4))
    for i in range(480 * 8):
        writer.add_pixels(frames[i // 8 % len(frames)], scan_text(i // 2))
    writer.close()
    for name, target in (("raw/a.ims", ""), ("registered/a_registered.ims", "300 MB")):
        cost = in_view(folder, lambda view: first_frame(view / "a" / name))  # noqa: B023
        row(f"open {name}, and read one frame", str(cost), target=target, source=SOURCE)
    ours, theirs = in_turns(
        folder,
        lambda view: shutil.copyfile(view / "a/raw/a.ims", os.devnull),
        lambda share: shutil.copyfile(share / "a.tif", os.devnull),
    )
    ratio = ours.seconds / theirs.seconds
    row("copy a raw .ims of 2 GB", str(ours), f"its source: {theirs}", ratio, "1.1", SOURCE)


def crowded_folder(folder: Path) -> None:
    write_scanimage(folder / "data/small.tif", numbered(4))
    for i in range(3000):
        (folder / f"data/other{i}.png").touch()
    cost = in_view(folder, lambda view: open(view / "small/raw/small.tif", "rb").close())
    row("open beside 3,000 other files", str(cost), target="200 requests", source=SOURCE)


def run(folder: Path) -> None:
    listing_photons(folder)
    volumes(folder)
    crowded_folder(folder)
