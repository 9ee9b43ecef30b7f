"""What the CUDA path asks of the host, from the stand-in's counts, with its own time taken off."""

import subprocess
from pathlib import Path

import numpy as np

from harness import ROUNDS, cache, row
from support.mounting import BUILD, on_stand_in
from support.recordings import Movie, header, write_scanimage

FRAMES = 720
BYTES = FRAMES * 512 * 512 * 2


def measure(path: Path, mode: str, device: str, rounds: int) -> np.ndarray:
    command = [f"{BUILD}/bench/bench_card_host", str(path), mode, device]
    runs = [subprocess.check_output(command, env=on_stand_in()).split() for _ in range(rounds)]
    return np.array(runs, float).min(0)


def run(folder: Path) -> None:
    path = folder / "data/a.tif"
    for mode, wave, target in (("rigid", 0, "at most 0.35"), ("nonrigid", 1.5, "at most 0.15")):
        frames = Movie(0, 30, (512, 512), 5, wave=wave).frames
        write_scanimage(path, [frames[t % 30] for t in range(FRAMES)])
        cache(path)
        cpu, (host, up, down, waits, _) = (
            measure(path, mode, each, ROUNDS) for each in ("cpu", "cuda")
        )
        row(
            f"{mode}: host time for a frame",
            f"{1e3 * host / FRAMES:.2f} ms",
            f"the CPU path {1e3 * cpu[0] / FRAMES:.2f} ms",
            host / cpu[0],
            target,
        )
        row(
            f"{mode}: up and down, in a frame's bytes",
            f"{up / BYTES:.3f} and {down / BYTES:.3f}",
            target="at most 1.05",
        )
        row(f"{mode}: waits for a frame", f"{waits / FRAMES:.2f}", target="at most 0.25")
    frames = Movie(0, 60, (512, 512), 5).frames
    write_scanimage(path, [frames[page // 12] for page in range(FRAMES)], header(slices=12))
    cpu_read, read = (measure(path, "rigid", each, 1)[-1] / BYTES for each in ("cpu", "cuda"))
    row(
        "reads of a source of 12 planes",
        f"{read:.2f}",
        f"the CPU path {cpu_read:.2f}",
        target="the same",
    )
