"""Registered frames through the mount, with an empty result store, beside suite2p from memory."""

from functools import partial
from pathlib import Path

import numpy as np

from harness import best_of, read_fresh, row, seconds
from peer_registration import with_suite2p
from support.recordings import Movie, write_scanimage

FRAMES = 2000
STACK = "a/registered/a_registered.tif"


def run(folder: Path) -> None:
    movie = np.tile(Movie(0, 50, (512, 512), 5).frames, (FRAMES // 50, 1, 1))
    write_scanimage(folder / "data/a.tif", movie)
    for mode, target in (("rigid", "5"), ("nonrigid", "4")):
        ours = partial(read_fresh, folder, STACK, f"--set=registration.mode={mode}")
        before = ours()
        theirs = seconds(with_suite2p, movie.copy(), mode == "nonrigid")
        best = min(before, ours())
        rates = f"{FRAMES / best:.0f} frames/s", f"suite2p {FRAMES / theirs:.0f} frames/s"
        row(f"{mode}, 2,000 frames of 512 x 512", *rates, theirs / best, target)
    one, two = best_of(
        *(partial(read_fresh, folder, STACK, f"--threads={n}") for n in (1, 2)), rounds=1
    )
    row("rigid with --threads 2", f"{two:.2f} s", f"--threads 1 {one:.2f} s", one / two)
