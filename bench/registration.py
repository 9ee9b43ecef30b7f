"""Registered frames through the mount, with an empty result store, beside suite2p from memory."""

from functools import partial
from pathlib import Path

import numpy as np

from harness import ROUNDS, best_of, cache, fresh, read_fresh, row, seconds
from peer_registration import corrections_by_suite2p
from support.recordings import Movie, write_scanimage

FRAMES = 2000


def compare(folder: Path, movie: np.ndarray, mode: str, target: str) -> None:
    setting = f"--set=registration.mode={mode}"
    found = []

    def suite2p() -> float:
        frames = movie.copy()
        return seconds(lambda: found.append(corrections_by_suite2p(frames, mode == "nonrigid")))

    ours, theirs = best_of(
        partial(read_fresh, folder, "a/registered/a_registered.tif", setting),
        suite2p,
        rounds=min(ROUNDS, 2),
    )
    with fresh(folder, setting) as view:
        apart = view.table("a/select/time=1-50/registered/shifts.csv")[["dy", "dx"]] - found[0][:50]
    assert (apart.std() < 0.5).all()  # suite2p's are whole pixels
    rates = f"{FRAMES / ours:.0f} frames/s", f"suite2p {FRAMES / theirs:.0f} frames/s"
    row(f"{mode}, 2,000 frames of 512 x 512", *rates, theirs / ours, target)


def run(folder: Path) -> None:
    movie = np.tile(Movie(0, 50, (512, 512), 5).frames, (FRAMES // 50, 1, 1))
    write_scanimage(folder / "data/a.tif", movie)
    cache(folder / "data/a.tif")
    compare(folder, movie, "rigid", "5; aim 10")
    compare(folder, movie, "nonrigid", "4")
