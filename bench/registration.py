"""Registered frames through the mount, with an empty result store, beside peers from memory."""

from functools import partial
from pathlib import Path

import numpy as np
import tifffile

import opencv_loop
from harness import best_of, cache, fresh, read_fresh, row, seconds
from support.recordings import Movie, write_scanimage

FRAMES = 2000
PATH = "a/registered/a_registered.tif"


def write_movie(folder: Path, wave: float = 0) -> np.ndarray:
    movie = np.tile(Movie(0, 50, (512, 512), 5, wave=wave).frames, (FRAMES // 50, 1, 1))
    write_scanimage(folder / "data/a.tif", movie)
    cache(folder / "data/a.tif")
    return movie


def compare(folder: Path, movie: np.ndarray, work: str, mode: str, target: str) -> None:
    setting = f"--set=registration.mode={mode}"
    with fresh(folder) as view:
        reference = tifffile.imread(view / "a/registered/reference.tif")
        shifts = view.table("a/select/time=1-50/registered/shifts.csv")[["dy", "dx"]]
    out = movie.copy()
    assert (shifts - opencv_loop.register(movie[:50], reference, out)).std().max() < 0.6
    ours, theirs = best_of(
        partial(read_fresh, folder, PATH, setting),
        lambda: seconds(opencv_loop.register, movie, reference, out),
    )
    rates = f"{FRAMES / ours:.0f} frames/s", f"the rigid OpenCV loop {FRAMES / theirs:.0f}"
    row(work, *rates, theirs / ours, target)


def run(folder: Path) -> None:
    movie = write_movie(folder)
    compare(folder, movie, "rigid", "rigid", "2")
    compare(folder, movie, "non-rigid", "nonrigid", "0.5")
    movie = write_movie(folder, wave=1.5)
    compare(folder, movie, "non-rigid, where every frame bends", "nonrigid", "0.5")
