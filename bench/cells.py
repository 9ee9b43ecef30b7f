"""Finding cells and their traces in a registered movie, beside suite2p."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import suite2p
import torch

from harness import best_of, fresh, read_all, row, seconds
from support import tissue
from support.recordings import write_scanimage
from support.scoring import score_cells

FRAMES, SIDE, RATE = 3000, 256, 30.0


def run(folder: Path) -> None:
    cortex = tissue.Cortex(1, (SIDE, SIDE), room=16)
    frames = tissue.detected(np.random.default_rng(1), 3 * cortex.scan(np.zeros((FRAMES, 2))))
    write_scanimage(folder / "data/a.tif", frames)
    found = {}

    def ours() -> float:
        with fresh(folder, "--set=cells.enabled=true", f"--set=fs={RATE}") as view:
            read_all(view / "a/registered/shifts.csv")
            took = seconds(read_all, view / "a/cells/dff.csv")
            found["ours"] = view.table("a/cells/cells.csv")
        return took

    def theirs() -> float:
        settings, cpu = suite2p.default_settings(), torch.device("cpu")
        start = time.perf_counter()
        _, cells, _ = suite2p.detection.detection_wrapper(
            frames, fs=RATE, settings=settings["detection"], device=cpu
        )
        suite2p.extraction.extraction_wrapper(
            cells, frames, settings=settings["extraction"], device=cpu
        )
        found["theirs"] = pd.DataFrame(
            [{"y": c["ypix"].mean(), "x": c["xpix"].mean()} for c in cells]
        )
        return time.perf_counter() - start

    own, other = best_of(ours, theirs)
    f1 = {who: score_cells(cells, None, cortex.masks(), None)[0] for who, cells in found.items()}
    row(
        f"cells and traces of {FRAMES} frames of {SIDE} x {SIDE}, shifts stored",
        f"{own:.1f} s, F1 {f1['ours']:.2f}",
        f"suite2p {other:.1f} s, F1 {f1['theirs']:.2f} before its classifier",
        other / own,
        "3",
    )
