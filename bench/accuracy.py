"""Motion left in simulated movies, in pixels: the mean over seeds, with default settings."""

import os
from pathlib import Path

import numpy as np
import tifffile

from harness import fresh, row
from peer_registration import (
    corrections_by_suite2p,
    field_by_suite2p,
    with_scikit_image,
    with_suite2p,
)
from support.mounting import tzcyx
from support.recordings import Movie, write_scanimage

SEEDS = range(int(os.environ.get("SIFFMOUNT_BENCH_ROUNDS", "3")))


def rigid(folder: Path, photons: float, seed: int) -> list[float]:
    movie = Movie(seed, 300, (256, 256), photons)
    write_scanimage(folder / "data/a.tif", movie.frames)
    with fresh(folder) as view:
        ours = view.table("a/registered/shifts.csv")[["dy", "dx"]].values
    # Its integer reference would round to zero.
    theirs = corrections_by_suite2p(movie.frames * 100, False)
    return [movie.error(each) for each in (ours, theirs, with_scikit_image(movie.frames))]


def nonrigid(folder: Path, seed: int) -> list[float]:
    movie = Movie(seed, 300, (256, 256), 20, wave=1.5)
    write_scanimage(folder / "data/a.tif", movie.frames)
    with fresh(folder, "--set=registration.mode=nonrigid") as view:
        ours = tzcyx(view / "a/registered/field.tif")[:, 0].swapaxes(0, 1)
    return [movie.local_error(*field) for field in (ours, field_by_suite2p(movie.frames * 100))]


def crispness(frames: np.ndarray) -> float:
    return float(np.linalg.norm(np.gradient(frames.mean(0)[12:-12, 12:-12])))


def run(folder: Path) -> None:
    for photons, target in ((2, "0.08"), (0.2, "0.20"), (0.03, "0.50")):
        ours, first, second = np.mean([rigid(folder, photons, seed) for seed in SEEDS], 0)
        beside = f"suite2p {first:.2f}, scikit-image {second:.2f}"
        row(f"{photons} photons a pixel", f"{ours:.3f}", beside, None, target)
    ours, first = np.mean([nonrigid(folder, seed) for seed in SEEDS], 0)
    row(
        "non-rigid, 20 photons, a wave of 1.5 px",
        f"{ours:.3f}",
        f"suite2p {first:.2f}",
        None,
        "0.20",
    )

    real = Path(os.environ.get("SIFFMOUNT_SAMPLES", "/nonexistent")) / "movies/sima_example.tif"
    if real.exists():
        frames = tifffile.imread(real).astype("i2")
        write_scanimage(folder / "data/a.tif", frames)
        with fresh(
            folder, "--set=registration.subpixel=false", "--set=registration.line_phase=off"
        ) as view:
            ours = crispness(tifffile.imread(view / "a/registered/a_registered.tif"))
        with_suite2p(frames, False)
        theirs = crispness(frames)
        row(
            "crispness of a real movie's mean, whole pixels",
            f"{ours:.0f}",
            f"suite2p {theirs:.0f}",
            ours / theirs,
            "1",
        )
