"""Writes a first corpus for each parser: python -m fuzz.seeds FOLDER"""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import roifile
import tifffile

from support import microscopes
from support.recordings import header, numbered, roi_groups, write_scanimage, write_siff

TEXTS = {
    "response": "time_ns,counts\n0,1\n1,1\n1.5,900\n2,3\n12,1\n",
    "matlab": header(2, 3) + "SI.a = {'x''y' [1 2;3 4] @f zeros(0,1)}\n",
    "settings": '{"dz": 2, "ims": {"chunk": [2, 8, 8]}, "views": {"a": "time=1-9x2"}}',
    "selection": "time=1-100x2,planes=1+3,channels=2,pool=10,roi=2,x=1-25,orient=RAS",
    "fictrac": "timestamp,integrated_heading_lab,animal_movement_speed,integrated_position_lab_0,"
    "integrated_position_lab_1\n1700000000000000000,1,2,3,4\n",
    "flimparams": '{"exps": [{"tau": 1, "frac": 1}], "irf": {"tau_offset": 1, "tau_g": 1}, '
    '"units": "countbins", "color_channel": 0}',
}

root = Path(sys.argv[1])
for parser in (
    *TEXTS,
    "tiff",
    "siff",
    "pickle",
    "roi",
    "zip",
    "bruker",
    "ome",
    "thorlabs",
    "mat",
    "h5",
):
    (root / parser).mkdir(parents=True, exist_ok=True)
for parser, text in TEXTS.items():
    (root / parser / "seed").write_text(text)
fields = roi_groups((0, 0, 1, 1, 3, 2), (1, 0, 1, 1, 3, 2))
settings = header(2, 2, hRoiManager__mroiEnable=True, objectiveResolution=9)
write_scanimage(root / "tiff/fields", numbered(4, 5, 3), settings, fields, 2)
pixels = numbered(4, 4, 6, "<u2").reshape(2, 2, 4, 6)
for name, options in {
    "ij": {"imagej": True},
    "ome": {"ome": True},
    "zip": {"compression": 8},
}.items():
    tifffile.imwrite(root / "tiff" / name, pixels, **options)
write_siff(root / "siff/seed", np.ones((2, 3, 4), int))
np.save(root / "pickle/seed", {"Ly": np.int64(3), "fs": 1.5, "a": np.ones(2), "b": ["x"]})
roifile.ImagejRoi.frompoints([[1.5, 1], [9, 2], [4, 8]], name="a").tofile(root / "roi/seed")
spline = roifile.ImagejRoi.frompoints([[2, 1], [19, 2], [14, 18], [3, 9]], name="b")
spline.options |= roifile.ROI_OPTIONS.SPLINE_FIT
roifile.roiwrite(root / "zip/seed.zip", [spline], mode="w")

volumes = microscopes.movie(2, 2, 1, 8, 8)
with tempfile.TemporaryDirectory() as temporary:
    made = Path(temporary)
    microscopes.write_bruker(made / "b", volumes, np.arange(4).reshape(2, 2), paged=True)
    microscopes.write_thorlabs(made / "t", volumes, flyback=1)
    microscopes.write_ome_set(made, volumes, 2, "companion")
    microscopes.write_scanbox(made / "a.sbx", volumes, compressed=False)
    microscopes.write_nwb(made / "a.nwb", volumes, [1.0, 2.0])
    microscopes.write_mesc(made / "a.mesc", volumes[:, :1])
    with h5py.File(made / "a.h5", "w") as file:
        file.create_dataset("mov", data=volumes[:, 0, 0], chunks=(1, 8, 8)).attrs["fr"] = 5
    for parser, names in {
        "bruker": ["b/run.xml"],
        "thorlabs": ["t/Experiment.xml"],
        "ome": ["set.companion.ome"],
        "mat": ["a.mat"],
        "h5": ["a.nwb", "a.mesc", "a.h5"],
    }.items():
        for name in names:
            (root / parser / Path(name).name).write_bytes((made / name).read_bytes())
