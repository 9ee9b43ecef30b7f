"""What other readers make of the same files, and what we make of Suite2p's own output."""

import contextlib
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import suite2p
from roiextractors import ScanImageImagingExtractor

from harness import fresh, row
from support.mounting import tzcyx
from support.recordings import Movie, header, numbered, roi_groups, write_scanimage

KEYS = {
    "VERSION_MAJOR": 2023, "acqState": "'grab'", "hRoiManager__mroiEnable": False,
    "hFastZ__position": 0, "hStackManager__stackZStepSize": 5, "hRoiManager__linesPerFrame": 8,
    "hRoiManager__pixelsPerLine": 10, "hScan2D__bidirectional": True,
    "objectiveResolution": 10, "hChannels__channelsActive": [1, 2],
    "hChannels__channelName": "{'Channel 1' 'Channel 2'}", "hRoiManager__scanVolumeRate": 7.5,
    "hStackManager__numFramesPerVolume": 3, "hStackManager__numVolumes": 4,
    "hStackManager__actualNumVolumes": 4, "hScan2D__logAverageFactor": 1,
}  # fmt: skip


# Its window toolkit does not import without a matching set of versions, and is not needed.
MBO_SCRIPT = """
import sys, unittest.mock
for name in ("mbo_utilities.graphics", "fastplotlib"):
    sys.modules[name] = unittest.mock.MagicMock()
import mbo_utilities
found = mbo_utilities.get_metadata("{path}")
print({{key: found.get(key) for key in ("num_planes", "num_frames", "frame_rate")}})
"""


def run(folder: Path) -> None:
    path = folder / "data/a_00001.tif"
    for name, flyback, stated in (
        ("fast stack", 0, 3),
        ("with flyback", 1, 3),
        ("stale numSlices", 0, 1),
    ):
        keys = KEYS | {
            "hStackManager__numSlices": stated,
            "hStackManager__numFramesPerVolumeWithFlyback": 3 + flyback,
        }
        rois = roi_groups((0, 0, 1, 1, 10, 8))
        write_scanimage(
            path, numbered(8 * (3 + flyback)), header(2, 3, 1, flyback, **keys), rois, 2
        )
        with fresh(folder) as view:
            ours = tzcyx(view / "a_00001/raw/a_00001.tif")

        theirs = ScanImageImagingExtractor(path, channel_name="Channel 1").get_series()
        same = np.array_equal(theirs, ours[:, :, 0].transpose(0, 2, 3, 1))
        script = MBO_SCRIPT.format(path=path)
        done = subprocess.run(
            [os.environ["MBO_PYTHON"], "-c", script], capture_output=True, text=True, check=False
        )
        mbo = (done.stdout or done.stderr).splitlines()[-1]
        row(
            name,
            f"TZCYX {ours.shape}",
            f"roiextractors {theirs.shape}, same pixels: {same}; mbo-utilities {mbo}",
        )

    suite2p_from_the_mount(folder)


def suite2p_from_the_mount(folder: Path) -> None:
    (folder / "input").mkdir()
    pages = Movie(0, 300, (64, 80), 50, motion=0.3).frames
    write_scanimage(folder / "input/a.tif", pages, header(2, 2), channels=2)
    settings = suite2p.default_settings() | {"torch_device": "cpu", "fs": 7.5}
    settings["run"]["do_detection"] = False
    settings["registration"]["nonrigid"] = False
    with fresh(folder, data="input") as view:
        raw = tzcyx(view / "a/raw/a.tif")
        database = {
            "data_path": [str(view / "a/raw/movie")],
            "save_path0": str(folder / "data"),
            "nplanes": 2,
            "nchannels": 2,
            "keep_movie_raw": True,
        }
        with contextlib.redirect_stdout(sys.stderr):
            suite2p.run_s2p(settings=settings, db=suite2p.default_db() | database)
    for z, (c, name) in itertools.product(range(2), enumerate(("data_raw", "data_chan2_raw"))):
        taken = (folder / f"data/suite2p/plane{z}/{name}.bin").read_bytes()
        assert taken == raw[:, z, c].tobytes()
    row(
        "Suite2p on `raw/movie/`", f"TZCYX {raw.shape}", "it takes each plane's and channel's bytes"
    )

    with fresh(folder) as view:
        ours = tzcyx(view / "suite2p/raw/suite2p.tif")
        assert view.metadata("suite2p")["fs"] == 7.5
    assert ours[:, 1, 1].tobytes() == (folder / "data/suite2p/plane1/data_chan2.bin").read_bytes()
    row("Suite2p's own output", f"TZCYX {ours.shape}", "the same bytes as its binaries")
