"""Bio-Formats going through the planes of a gzip volume, by the depth of its chunks."""

from functools import partial
from pathlib import Path

from harness import best_of, export, fresh, row
from support.fiji import read_with
from support.recordings import Movie, header, write_scanimage

PLANES = 32
VENDORS_CHUNK = "8,256,256"


def run(folder: Path) -> None:
    frames = Movie(0, 4, (1024, 1024), 5).frames
    pages = [frames[z % 4] for z in range(PLANES)]
    write_scanimage(folder / "data/a.tif", pages, header(slices=PLANES))
    chunks = (VENDORS_CHUNK, "16,256,256")
    for chunk in chunks:
        export(folder, "a/raw/a.ims", f"--set=ims.chunk={chunk}")
        (folder / "a.ims").rename(folder / f"{chunk}.ims")

    def mounted() -> float:
        with fresh(folder, "--set=ims.compression=gzip") as view:
            return float(read_with("timed", view / "a/raw/a.ims"))

    files = (partial(read_with, "timed", folder / f"{chunk}.ims") for chunk in chunks)
    ours, *others = best_of(mounted, *files)
    names = ("a real file with the vendor's chunks", "with chunks twice as deep")
    for name, other, target in zip(names, others, ("1", ""), strict=True):
        times = f"{1e3 * ours:.0f} ms", f"{name} {1e3 * other:.0f} ms"
        row("Bio-Formats reads a plane of 1024 x 1024", *times, other / ours, target)
