"""One thread beside two, and the same program on processors with narrower vector units."""

import json
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from harness import best_of, cache, export, row, seconds
from support import mounting
from support.recordings import Movie, write_scanimage

EMULATED = ("qemu64", "Nehalem", "Haswell")
FILES = ("raw/a.ims", "registered/a_registered.tif", "registered/shifts.csv")


def threads(folder: Path) -> None:
    frames = Movie(0, 20, (512, 512), 5).frames
    write_scanimage(folder / "data/a.tif", [frames[t % 20] for t in range(1000)])
    cache(folder / "data/a.tif")

    def warm(flag: str) -> float:
        with tempfile.TemporaryDirectory(dir=folder) as store:
            return seconds(mounting.run, "warm", folder / "data", f"--cache-dir={store}", flag)

    def write(flag: str) -> float:
        return export(folder, "a/raw/a.ims", flag).seconds

    for name, work in (("`warm`", warm), ("gzip export", write)):
        one, two = best_of(*(partial(work, f"--threads={n}") for n in (1, 2)))
        row(f"{name} of 1,000 frames, 2 threads", f"{two:.2f} s", f"1: {one:.2f} s", one / two)


def bytes_on(folder: Path, *emulator: str) -> tuple[str, list[bytes]]:
    """The vector unit that was chosen, and the files."""
    view = folder / "view"
    command = [*emulator, str(mounting.PROGRAM), str(folder / "data"), str(view), "-f"]
    with subprocess.Popen([*command, "--cache-size=0"], stderr=subprocess.DEVNULL):
        try:
            mounting.eventually(lambda: os.path.ismount(view), 60)
            status = json.loads(mounting.run("status", view, "--json").stdout)
            return status["instruction_set"], [(view / "a" / name).read_bytes() for name in FILES]
        finally:
            mounting.run("-u", view)


def vector_units(folder: Path) -> None:
    write_scanimage(folder / "data/a.tif", Movie(0, 40, (256, 256), 2).frames)
    native, expected = bytes_on(folder)
    for processor in EMULATED:
        chosen, found = bytes_on(folder, "qemu-x86_64", "-cpu", processor)
        unequal = [name for name, a, b in zip(FILES, found, expected, strict=True) if a != b]
        verdict = f"other bytes in {', '.join(unequal)}" if unequal else "the same bytes"
        row(f"on QEMU's {processor}", f"{chosen}: {verdict}", native, target="the same")


def run(folder: Path) -> None:
    threads(folder)
    vector_units(folder)
