import itertools
import os
import pickle
import struct
import subprocess

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from support.fiji import in_imagej
from support.microscopes import write_plain
from support.mounting import tzcyx
from support.recordings import numbered, write_scanimage, write_siff

STACK = numbered(24, 40, 50).reshape(4, 3, 2, 40, 50)


def scale(view, name):
    return [view.metadata(name)[key] for key in ("dx", "dy", "dz", "fs")]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "u8", "f4", "f8"])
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


@pytest.mark.outside("ImageJ")
def test_what_imagej_saves_again(data, mount, tmp_path):
    pixels = numbered(6, 20, 30)
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="minisblack", metadata=None)
    in_imagej("rescale", tmp_path / "a.tif", data / "a.tif")
    view = mount()
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], pixels)
    assert scale(view, "a") == [0.5, 0.5, None, None]
    assert mount("stack_type=piezo").metadata("a")["num_zplanes"] == 6


def test_batches_that_were_appended(data, mount):
    pixels = numbered(12)
    for batch in np.split(pixels, [5, 6, 10]):
        tifffile.imwrite(data / "a.tif", batch, append=True, photometric="minisblack")
    assert_array_equal(tzcyx(mount() / "a/raw/a.tif")[:, 0, 0], pixels)


def write_strips(path, strips, shape, tags):
    """Pages of one strip each, whose bytes are taken as they are."""
    out = bytearray(b"II*\0\0\0\0\0")
    link = 4
    for strip in strips:
        entries = {256: shape[1], 257: shape[0], 262: 1, 273: len(out), 279: len(strip)} | tags
        out += strip + bytes(len(strip) % 2)
        struct.pack_into("<I", out, link, len(out))
        out += struct.pack("<H", len(entries))
        out += b"".join(struct.pack("<HHII", tag, 4, 1, entries[tag]) for tag in sorted(entries))
        link = len(out)
        out += bytes(4)
    path.write_bytes(out)


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_packed_pixels_and_reversed_bits(data, mount, bits):
    pixels = numbered(3, 5, 7, "<u2") % 2**bits
    rows = (pixels[..., None] >> np.arange(bits)[::-1] & 1).reshape(3, 5, -1).astype("u1")
    for name, order, fill in (("a", "big", 1), ("b", "little", 2)):
        strips = [np.packbits(page, 1, order).tobytes() for page in rows]
        write_strips(data / f"{name}.tif", strips, (5, 7), {258: bits, 266: fill})
    tifffile.imwrite(data / ".plain.tif", pixels, photometric="minisblack", metadata=None)
    subprocess.run(["tiffcp", "-f", "lsb2msb", data / ".plain.tif", data / "c.tif"], check=True)
    view = mount()
    for name in "abc":
        assert_array_equal(tzcyx(view / f"{name}/raw/{name}.tif")[:, 0, 0], pixels)


def test_a_damaged_jpeg_page_gives_no_pixel(data, mount):
    pixels = np.random.default_rng(0).integers(0, 255, (2, 64, 64), "u1")
    tifffile.imwrite(data / ".plain.tif", pixels, photometric="minisblack", metadata=None)
    subprocess.run(["tiffcp", "-c", "jpeg", data / ".plain.tif", data / "a.tif"], check=True)
    with tifffile.TiffFile(data / "a.tif") as tiff:
        middle = tiff.pages[1].dataoffsets[0] + tiff.pages[1].databytecounts[0] // 2
    with open(data / "a.tif", "r+b") as file:
        os.pwrite(file.fileno(), b"\xff\xd9", middle)
    view = mount()
    assert np.abs(tzcyx(view / "a/select/time=1/raw/a.tif") - pixels[0].astype(int)).mean() < 15
    with pytest.raises(OSError):
        (view / "a/select/time=2/raw/a.tif").read_bytes()


@pytest.mark.parametrize("dtype", ["i8", "u8", "f8", "i1", "u4"])
def test_types_that_imagej_cannot_show(data, mount, dtype):
    pixels = (numbered(4) % 200 - (0 if "u" in dtype else 100)).astype(dtype)
    tifffile.imwrite(data / "a.tif", pixels, photometric="minisblack")
    view = mount()
    assert_array_equal(tzcyx(view / "a/raw/a.tif")[:, 0, 0], pixels)
    floats = tzcyx(view / "a/select/type=float32/raw/a.tif")[:, 0, 0]
    assert_array_equal(floats, pixels.astype("f4"), strict=True)
    assert "select/type=float32" in view.metadata("a")["warnings"][0]
    if "u" not in dtype:
        with pytest.raises(OSError):
            (view / "a/select/type=uint16/raw/a.tif").read_bytes()


def test_suite2p_with_a_flyback_plane_and_no_binaries(data, mount):
    ops = {"Ly": 40, "Lx": 50, "fs": 5.0, "nplanes": 3, "ignore_flyback": [-1]}
    for name, z in itertools.product(("batches", "unregistered"), range(3)):
        plane = data / name / f"plane{z}"
        plane.mkdir(parents=True)
        np.save(plane / "ops.npy", ops | {"dx": 50 * z, "dy": 0})
        if name == "unregistered":
            STACK[:, z, 0].tofile(plane / "data_raw.bin")
            continue
        (plane / "reg_tif").mkdir()
        for first in (0, 2):
            write_plain(plane / f"reg_tif/file{first:05}_chan0.tif", STACK[first : first + 2, z, 0])
    view = mount()
    for name in ("batches", "unregistered"):
        assert_array_equal(tzcyx(view / f"{name}/raw/{name}.tif"), STACK[:, :2, :1])
        assert scale(view, name) == [None, None, None, 5]
        assert any("ignore_flyback" in warning for warning in view.metadata(name)["warnings"])


@pytest.mark.parametrize("second", ["data_chan2_raw.bin", "data_raw_chan2.bin"])
def test_suite2p_has_two_names_for_a_raw_second_channel(data, mount, second):
    (data / "s/plane0").mkdir(parents=True)
    np.save(data / "s/plane0/ops.npy", {"Ly": 40, "Lx": 50})
    for channel, name in enumerate(("data_raw.bin", second)):
        STACK[:, 0, channel].tofile(data / "s/plane0" / name)
    assert_array_equal(tzcyx(mount() / "s/raw/s.tif"), STACK[:, :1])


def test_every_half_float_keeps_its_value(data, mount):
    pixels = np.arange(65536, dtype="u2").view("f2").reshape(2, 128, 256)
    tifffile.imwrite(data / "a.tif", pixels, photometric="minisblack")
    assert_array_equal(tzcyx(mount() / "a/raw/a.tif")[:, 0, 0], pixels.astype("f4"), strict=True)
