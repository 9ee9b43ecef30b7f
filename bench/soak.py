"""32 readers at random offsets of 1,000 recordings, with 256 descriptors, for ten minutes."""

import os
import random
import resource
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import fresh, row
from support.recordings import Movie, write_scanimage

SECONDS = int(os.environ.get("SIFFMOUNT_SOAK_SECONDS", "600"))
NAMES = [
    "raw/a.tif",
    "raw/a.ims",
    "registered/a_registered.tif",
    "registered/shifts.csv",
    "raw/mean.tif",
]


def run(folder: Path) -> None:
    movies = [Movie(seed, 12, (64, 64), 5, motion=0.3).frames for seed in range(7)]
    for i in range(1000):
        (folder / f"data/{i}").mkdir()
        write_scanimage(folder / f"data/{i}/a.tif", movies[i % 7])
    with fresh(folder) as view:
        expected = [
            {name: (view / f"{i}/a/{name}").read_bytes() for name in NAMES} for i in range(7)
        ]
    end = time.monotonic() + SECONDS

    def reader(seed: int) -> int:
        rng, reads = random.Random(seed), 0
        while time.monotonic() < end:
            i, name = rng.randrange(1000), rng.choice(NAMES)
            truth = expected[i % 7][name]
            offset = rng.randrange(len(truth))
            descriptor = os.open(view / f"{i}/a/{name}", os.O_RDONLY | os.O_DIRECT)
            assert os.pread(descriptor, 30_000, offset) == truth[offset : offset + 30_000]
            os.close(descriptor)
            reads += 1
        return reads

    with fresh(folder, "--memory=64M") as view, ThreadPoolExecutor(32) as pool:
        resource.prlimit(view.process.pid, resource.RLIMIT_NOFILE, (256, 256))
        readers = [pool.submit(reader, seed) for seed in range(32)]
        for quarter in range(1, 5):
            time.sleep(SECONDS / 4 - 0.1)
            descriptors = len(os.listdir(f"/proc/{view.process.pid}/fd"))
            row(
                f"after {quarter * SECONDS // 4} s",
                f"peak {view.peak_memory() >> 20} MiB, {descriptors} descriptors",
            )
        row("reads, all with the right bytes", str(sum(each.result() for each in readers)))
