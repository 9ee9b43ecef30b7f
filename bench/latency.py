"""A source that takes 5 ms over each request, as a spinning disk or a network share does."""

from pathlib import Path

from harness import fresh, passed_through, read_all, row, seconds
from support.recordings import Movie, write_scanimage

FRAMES = 600
FILES = {
    "raw TIFF": "raw/a.tif",
    "raw .ims": "raw/a.ims",
    "registered TIFF": "registered/a_registered.tif",
}


def counts(folder: Path) -> str:
    requests, seeks = (int(n) / FRAMES for n in (folder / "through.log").read_text().split())
    return f"{requests:.1f} requests and {seeks:.1f} seeks a frame"


def run(folder: Path) -> None:
    source = folder / "data/a.tif"
    frames = Movie(0, 20, (512, 512), 5).frames
    write_scanimage(source, [frames[t % 20] for t in range(FRAMES)])
    with passed_through(source, "slow") as path:
        direct = seconds(read_all, path)
    beside = f"reading the source {direct:.1f} s, {counts(folder)}"
    for work, name in FILES.items():
        with passed_through(source, "slow"), fresh(folder, data="through") as view:
            took = seconds(read_all, view / "a" / name)
            calls = int(Path(f"/proc/{view.process.pid}/io").read_text().split()[5])
        found = f"{took:.1f} s, {counts(folder)}, {calls / FRAMES:.0f} read calls a frame"
        row(work, found, beside, direct / took, source="slow")
