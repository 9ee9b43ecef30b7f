"""A .siff as a TIFF through the mount, beside corrosiffpy reading it into memory, unregistered."""

from functools import partial
from pathlib import Path

import corrosiffpy
import numpy as np
import tifffile

from harness import best_of, cache, fresh, read_fresh, row, seconds
from support.recordings import Movie, arrivals, write_siff

DIFFERENT = 20


def compare(folder: Path, photons: float, frames: int, compressed: bool) -> None:
    path = folder / "data/a.siff"
    counts = list(Movie(0, DIFFERENT, (512, 512), photons).frames)
    bins = [arrivals(np.random.default_rng(0), int(frame.sum())) for frame in counts]
    repeats = frames // DIFFERENT
    write_siff(path, counts * repeats, bins=bins * repeats, compressed=compressed)
    cache(path)

    def theirs() -> np.ndarray:
        return corrosiffpy.open_file(str(path)).get_frames(frames=list(range(frames)))

    with fresh(folder) as view:
        assert np.array_equal(tifffile.imread(view / "a/raw/a.tif", key=frames - 1), theirs()[-1])
    raw, registered, other = best_of(
        partial(read_fresh, folder, "a/raw/a.tif"),
        partial(read_fresh, folder, "a/registered/a_registered.tif"),
        partial(seconds, theirs),
    )
    kind = f"{frames:,} {'compressed' if compressed else 'raw'} frames, {photons} photons a pixel"
    for name, took, target in (("raw", raw, "2"), ("registered", registered, "1")):
        rates = f"{frames / took:.0f} frames/s", f"corrosiffpy {frames / other:.0f}"
        row(f"{kind}: {name} TIFF", *rates, other / took, target)


def run(folder: Path) -> None:
    # A rig stores each frame in whichever form is smaller.
    compare(folder, 0.1, 2000, compressed=False)
    compare(folder, 2, 2000, compressed=True)
    compare(folder, 2, 600, compressed=False)
