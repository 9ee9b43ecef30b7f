import os
import pickle

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from support.mounting import tzcyx
from support.recordings import numbered, write_scanimage, write_siff

STACK = numbered(24, 40, 50).reshape(4, 3, 2, 40, 50)


def scale(view, name):
    return [view.metadata(name)[key] for key in ("dx", "dy", "dz", "fs")]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"])
def test_every_type_and_storage(data, mount, dtype):
    pixels = STACK.astype(dtype)
    ways = [{}, {"byteorder": ">"}, {"compression": "zlib", "rowsperstrip": 7}, {"bigtiff": True}]
    ways += [{"tile": (16, 32), "compression": "zlib", "byteorder": ">"}]
    for i, way in enumerate(ways):
        tifffile.imwrite(data / f"a{i}.tif", pixels, metadata={"axes": "TZCYX"}, **way)
    view = mount()
    for i in range(len(ways)):
        assert_array_equal(tzcyx(view / f"a{i}/raw/a{i}.tif"), pixels, strict=True)
        part = tzcyx(view / f"a{i}/select/x=30-45,y=6-20/raw/a{i}.tif")
        assert_array_equal(part, pixels[..., 5:20, 29:45])


def test_imagej_ome_and_plain(data, mount):
    pixels = STACK.astype("u2")
    imagej = {"axes": "TZCYX", "spacing": 3, "unit": "um", "finterval": 0.25}
    for name, truncate in (("ij", False), ("one_ifd", True)):
        options = {"imagej": True, "resolution": (2, 4), "truncate": truncate}
        tifffile.imwrite(data / f"{name}.tif", pixels, metadata=imagej, **options)
    ome = {"axes": "CTZYX", "PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.25}
    ome |= {"PhysicalSizeZ": 3, "TimeIncrement": 250, "TimeIncrementUnit": "ms"}
    turned = pixels.transpose(2, 0, 1, 3, 4)
    tifffile.imwrite(data / "o.ome.tif", turned, metadata=ome, photometric="minisblack")
    tifffile.imwrite(data / "rgb.tif", pixels[0, :, 0], photometric="rgb", planarconfig="separate")
    view = mount()
    for name in ("ij", "one_ifd", "o"):
        assert_array_equal(tzcyx(view / f"{name}/raw/{name}.tif"), pixels)
        assert scale(view, name) == pytest.approx([0.5, 0.25, 3, 4])
    assert_array_equal(tzcyx(view / "rgb/raw/rgb.tif")[0, 0], pixels[0, :, 0])
    assert scale(view, "rgb") == [None] * 4


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_suite2p_and_plane_folders(data, mount, tmp_path, protocol):
    class Command:
        def __reduce__(self):
            return os.system, (f"touch {tmp_path}/ran",)

    ops = {"meanImg": np.ones((40, 50)), "Ly": np.int64(40), "Lx": 50, "fs": np.float32(7.5)}
    ops |= {"nframes": 99, "pixel_resolution": [0.5, 0.25], "z_step": 3, "trap": Command()}
    (data / "planes").mkdir()
    for folder in ("planes", "s/plane0", "s/plane1", "s/plane2"):
        (data / folder).mkdir(parents=True, exist_ok=True)
        with open(data / folder / "ops.npy", "wb") as file:
            description = {"descr": "|O", "fortran_order": False, "shape": ()}
            np.lib.format.write_array_header_1_0(file, description)
            pickle.dump(np.array(ops), file, protocol)
    for z in range(3):
        STACK[:, z, 0].tofile(data / f"s/plane{z}/data.bin")
        STACK[:, z, 1].tofile(data / f"s/plane{z}/data_chan2.bin")
        tifffile.imwrite(data / f"planes/plane{z + 9}.tif", STACK[:, z], metadata={"axes": "TCYX"})
    view = mount()
    for name in ("s", "planes"):
        assert_array_equal(tzcyx(view / f"{name}/raw/{name}.tif"), STACK)
        assert scale(view, name) == [0.5, 0.25, 3, 7.5]
    assert not (tmp_path / "ran").exists()


def test_files_as_people_keep_them(data, mount, tmp_path):
    for name in ("A.TIF", "é b.tiff", "x:y?.tif", "._A.TIF", "../far.tif"):
        write_scanimage(data / name, numbered(2))
    write_siff(data / "a.siff", np.ones((2, 4, 4), int))
    (data / "empty.tif").touch()
    (data / "notes.txt").touch()
    (data / "day").mkdir()
    links = {
        "day/up": data,
        "loop": "loop",
        "near.tif": "../far.tif",
        "self": tmp_path / "view0/day",
    }
    for name, target in links.items():
        (data / name).symlink_to(target)
    view = mount()
    assert set(os.listdir(view.view)) == {"A.TIF", "a.siff", "é b", "x_y_", "empty", "day", "near"}
    assert os.listdir(view / "day") == []
    assert os.listdir(view / "empty") == ["ERROR.txt"]
    assert "empty.tif: the file is empty" in (view / "empty/ERROR.txt").read_text()
    assert_array_equal(tzcyx(view / "near/raw/near.tif")[:, 0, 0], numbered(2))
