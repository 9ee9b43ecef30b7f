"""One short table from a real card, beside the CPU of the same machine."""

from functools import partial
from pathlib import Path

import numpy as np

from harness import best_of, cache, fresh, read_fresh, row
from support.recordings import Movie, write_scanimage

FRAMES = 4000


def run(folder: Path) -> None:
    frames = Movie(0, 50, (512, 512), 5, wave=1.5).frames
    write_scanimage(folder / "data/a.tif", [frames[t % 50] for t in range(FRAMES)])
    cache(folder / "data/a.tif")
    for mode in ("rigid", "nonrigid"):
        flags = [
            (f"--set=registration.mode={mode}", f"--device={each}") for each in ("cuda", "cpu")
        ]
        card, cpu = best_of(
            *(partial(read_fresh, folder, "a/registered/a_registered.tif", *own) for own in flags)
        )
        shifts, names = [], []
        for own in flags:
            with fresh(folder, *own) as view:
                shifts.append(view.table("a/select/time=1-200/registered/shifts.csv")[["dy", "dx"]])
                names.append("{device}, {threads} threads".format(**view.status()))
        apart = np.abs(shifts[0] - shifts[1]).max(axis=None)
        row(
            f"{mode}; shifts differ by {apart:.2f} px",
            f"{names[0]}: {FRAMES / card:.0f} frames/s",
            f"{names[1]}: {FRAMES / cpu:.0f} frames/s",
            cpu / card,
        )
