"""The gzip .ims export of Poisson counts, beside other writers."""

from pathlib import Path

import h5py
import numpy as np
from zarrnii import ZarrNii

from harness import best_of, cache, export, row, seconds
from support.recordings import header, write_scanimage

TIMEPOINTS = 100
LAST = f"DataSet/ResolutionLevel 0/TimePoint {TIMEPOINTS - 1}/Channel 0/Data"


def run(folder: Path) -> None:
    volume = np.random.default_rng(0).poisson(2, (8, 512, 512)).astype("<u2")
    write_scanimage(folder / "data/a.tif", list(volume) * TIMEPOINTS, header(slices=8))
    cache(folder / "data/a.tif")

    def with_h5py() -> None:
        with h5py.File(folder / "b.h5", "w") as file:
            for t in range(TIMEPOINTS):
                file.create_dataset(str(t), data=volume, chunks=(8, 256, 256), compression=2)

    ours, theirs, one_volume = best_of(
        lambda: export(folder, "a/raw/a.ims").seconds,
        lambda: seconds(with_h5py),
        lambda: seconds(ZarrNii.from_darr(volume[None]).to_imaris, str(folder / "z.ims")),
    )
    with h5py.File(folder / "a.ims") as a, h5py.File(folder / "b.h5") as b:
        assert np.array_equal(a[LAST], b["0"])
        size, limit = a[LAST].id.get_storage_size() / 1e3, b["0"].id.get_storage_size() / 1e3
    with h5py.File(folder / "z.ims") as z:
        assert np.array_equal(z["DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data"][:8], volume)

    row("512 x 512 x 8 x 100", f"{ours:.2f} s", f"h5py {theirs:.2f} s", theirs / ours, "5")
    row("a timepoint of level 0", f"{size:.0f} kB", f"{limit:.0f} kB", size / limit, "at most 1.1")
    each = ours / TIMEPOINTS
    beside = f"zarrnii, which writes only one, {one_volume * 1e3:.0f} ms"
    row("a timepoint", f"{each * 1e3:.0f} ms", beside, one_volume / each)
