"""Motion left in simulated movies, in pixels: the mean over seeds, with default settings."""

import functools
import os
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from harness import fresh, row
from peer_registration import (
    corrections_by_suite2p,
    field_by_suite2p,
    with_scikit_image,
    with_suite2p,
)
from support import tissue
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


def hard_movies() -> dict[str, Callable[[int], Any]]:
    """Our own, and those beside the samples if they are there."""
    movies: dict[str, Callable[[int], Any]] = {
        fault: functools.partial(tissue.with_fault, fault) for fault in tissue.FAULTS[1:]
    }
    movies["a jump of 40 px"] = lambda seed: tissue.with_jumps(seed, [(0, 0), (0, 0), (40, 0)])
    movies |= {"a fly's ring": tissue.fly_ring, "axons": tissue.axons}
    probes = (
        Path(os.environ.get("SIFFMOUNT_SAMPLES", "/nonexistent")).parent / "probes/hard_movies.py"
    )
    if probes.exists():
        names = "stimulation_bands electrical_ripple fixed_stripes large_shifts ring_bump"
        movies |= {name: runpy.run_path(str(probes))[name] for name in names.split()}
    return movies


def hard(folder: Path, make: Callable[[int], Any], seed: int) -> list[float]:
    movie = make(seed)
    write_scanimage(folder / "data/a.tif", movie.frames)
    with fresh(folder) as view:
        ours = view.table("a/registered/shifts.csv")[["dy", "dx"]].values
    scale = 100 if movie.frames.max() < 100 else 1
    theirs = corrections_by_suite2p(movie.frames * scale, False)
    return [
        tissue.rms(tissue.Scan(movie.frames, movie.motion).errors(each)) for each in (ours, theirs)
    ]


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

    for name, make in hard_movies().items():
        ours, first = np.max([hard(folder, make, seed) for seed in SEEDS], 0)
        target = "0.35" if name in ("a fly's ring", "ring_bump") else "0.15"
        row(f"{name}, the worst seed", f"{ours:.3f}", f"suite2p {first:.2f}", None, target)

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
