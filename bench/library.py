"""Frames through the library, beside other readers."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import corrosiffpy
import numpy as np
import tifffile
from ScanImageTiffReader import ScanImageTiffReader

from harness import best_of, cache, row, seconds
from support import mounting
from support.recordings import BIN_NS, arrivals, write_scanimage, write_siff


def compare(
    work: str, path: Path, kind: str, target: str, **peers: Callable[[], np.ndarray]
) -> None:
    cache(path)
    scale = BIN_NS if kind == "lifetime" else 1
    expected = np.nansum(next(iter(peers.values()))()[-1], dtype=float) * scale

    def ours() -> float:
        output = subprocess.check_output([mounting.BUILD / "bench/bench_frames", path, kind])
        took, total = map(float, output.split())
        assert np.isclose(total, expected, rtol=1e-5)
        return took

    mine, *others = best_of(ours, *(lambda p=peer: seconds(p) for peer in peers.values()))  # type: ignore[misc]
    beside = ", ".join(f"{name} {took:.3f} s" for name, took in zip(peers, others, strict=True))
    row(work, f"{mine:.3f} s", beside, min(others) / mine, target)


def photons(path: Path, kind: str, rate: float) -> None:
    rng = np.random.default_rng(0)
    counts = rng.poisson(rate, (256, 256))
    bins = [arrivals(rng, counts.sum())] * 1500
    write_siff(path, [counts] * 1500, bins=bins, compressed=kind == "compressed")
    frames = list(range(1500))
    compare(
        f"{kind} .siff to intensity",
        path,
        "raw",
        "1.5",
        corrosiffpy=lambda: corrosiffpy.open_file(str(path)).get_frames(frames=frames),
    )
    compare(
        f"{kind} .siff to lifetime",
        path,
        "lifetime",
        "1.5",
        corrosiffpy=lambda: corrosiffpy.open_file(str(path)).flim_map(None, frames)[0],
    )


def run(folder: Path) -> None:
    command = [
        str(mounting.BUILD / "bench/bench_lines"),
        "--benchmark_format=json",
        "--benchmark_repetitions=3",
    ]
    runs = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["benchmarks"]
    lines, raw = (
        min(r["cpu_time"] for r in runs if r["name"] == name)
        for name in ("line_iterators", "raw_pointers")
    )
    row(
        "line iterators",
        f"{lines / 1e3:.1f} µs",
        f"raw pointers {raw / 1e3:.1f} µs",
        lines / raw,
        "at most 1.1",
        source="",
    )
    photons(folder / "data/r.siff", "raw", 0.2)
    photons(folder / "data/r.siff", "compressed", 1)
    path = folder / "data/s.tif"
    write_scanimage(path, [np.random.default_rng(0).integers(0, 999, (512, 512), "<i2")] * 1000)
    compare(
        "ScanImage frames",
        path,
        "raw",
        "1.2",
        tifffile=lambda: tifffile.imread(path, key=slice(None)),
        ScanImageTiffReader=lambda: ScanImageTiffReader(str(path)).data(),
    )
