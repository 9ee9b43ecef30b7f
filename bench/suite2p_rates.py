"""The same movie beside suite2p on the CPU, whose reference is timed apart from its steady rate."""

from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from harness import best_of, fresh, read_fresh, row, seconds
from peer_registration import reference_by_suite2p, with_suite2p
from registration import FRAMES, PATH, write_movie

STEADY_FRAMES = 200


def compare(folder: Path, movie: np.ndarray, reference: np.ndarray, mode: str) -> None:
    def theirs() -> float:
        return seconds(with_suite2p, movie[:STEADY_FRAMES].copy(), mode == "nonrigid", reference)

    own, other = best_of(
        partial(read_fresh, folder, PATH, f"--set=registration.mode={mode}"), theirs
    )
    ours, steady = FRAMES / own, STEADY_FRAMES / other
    beside = f"suite2p {steady:.0f}, reference given"
    row(mode, f"{ours:.0f} frames/s, reference included", beside, ours / steady)


def run(folder: Path) -> None:
    movie = write_movie(folder)
    with fresh(folder) as view:
        reference = tifffile.imread(view / "a/registered/reference.tif").round().astype(np.int16)
    for mode in ("rigid", "nonrigid"):
        compare(folder, movie, reference, mode)
    ours = read_fresh(folder, "a/registered/reference.tif")
    theirs = seconds(reference_by_suite2p, movie)
    row("the reference alone, one round", f"{ours:.2f} s", f"suite2p {theirs:.1f} s", theirs / ours)
