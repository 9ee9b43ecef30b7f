import itertools
import json

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from support.mounting import run, text, tzcyx
from support.recordings import Movie, header, numbered, write_scanimage


@pytest.fixture
def pixels(data):
    settings = header(2, 4, hChannels__channelSave=[2, 4])
    return write_scanimage(data / "a.tif", numbered(80), settings, channels=2).reshape(
        10, 4, 2, 8, 10
    )


def check(view, name, expected, dx, dy, dz, fs):
    folder = view / f"a/select/{name}"
    metadata = view.metadata(f"a/select/{name}")
    assert [metadata[key] for key in ("dx", "dy", "dz", "fs")] == pytest.approx([dx, dy, dz, fs])
    assert_allclose(tzcyx(folder / "raw/a.tif"), expected, 1e-6)
    assert_allclose(tzcyx(folder / "raw/mean.tif")[0], expected.mean(0), 1e-6)
    assert_allclose(
        zarr.open_array(folder / "raw/a.ome.zarr/0", mode="r")[:].swapaxes(1, 2), expected, 1e-6
    )
    with tifffile.TiffFile(folder / "raw/a.tif") as tiff:
        assert tiff.imagej_metadata.get("spacing") == pytest.approx(dz)
        assert tiff.pages[0].resolution == pytest.approx((1 / dx, 1 / dy))
    with h5py.File(folder / "raw/a.ims") as file:
        assert float(text(file["DataSetInfo/Image"], "ExtMax0")) == pytest.approx(
            dx * expected.shape[-1]
        )


def test_parts_and_their_calibration(pixels, mount):
    view = mount("views.late=time=9-10")
    check(view, "time=1-10x3,planes=1+3,channels=4", pixels[::3, [0, 2], 1:], 10, 6.25, 10, 2.5)
    check(view, "time=1+2+5,planes=4+1+2", pixels[[0, 1, 4]][:, [3, 0, 1]], 10, 6.25, None, None)
    check(view, "x=2-9x2,y=3-5", pixels[..., 2:5, 1:9:2], 20, 6.25, 5, 7.5)
    check(view, "pool=3", pixels[:9].reshape(3, 3, 4, 2, 8, 10).mean(1), 10, 6.25, 5, 2.5)
    check(view, "late", pixels[8:], 10, 6.25, 5, 7.5)
    assert [path.name for path in (view / "a/select").iterdir()] == ["late"]
    assert view.table("a/select/late/frames.csv").time_s[0] == pytest.approx(32 / 30)


def test_all_48_orientations(pixels, mount):
    view = mount()
    for order in itertools.permutations(range(3)):
        for flips in itertools.product((0, 1), repeat=3):
            code = "".join(
                ("LR", "PA", "IS")[a][flip] for a, flip in zip(order, flips, strict=True)
            )
            x, y, z = ((4, 3, 1)[axis] for axis in order)
            flipped = [axis for axis, flip in zip((4, 3, 1), flips, strict=True) if flip]
            expected = np.flip(pixels.transpose(0, z, 2, y, x), flipped)
            check(view, f"orient={code}", expected, *((10, 6.25, 5)[axis] for axis in order), 7.5)


def test_registration_comes_first(data, mount):
    write_scanimage(data / "a.tif", Movie(0, 12, (64, 80), 5, motion=0.4).frames)
    view = mount()
    whole, shifts = (
        tzcyx(view / "a/registered/a_registered.tif"),
        view.table("a/registered/shifts.csv"),
    )
    part = "a/select/time=3-9x2,x=5-40,orient=ALI/registered"
    expected = whole[2:9:2, ..., ::-1, 4:40].swapaxes(3, 4)
    assert_array_equal(tzcyx(view / part / "a_registered.tif"), expected)
    assert_array_equal(view.table(f"{part}/shifts.csv").dx, -shifts.dy[2:9:2])


@pytest.mark.parametrize(
    ("name", "reason"),
    [("time=11", "past the last"), ("tim=1", "nearest key is 'time'"), ("channels=1", "not saved")]
    + [("orient=LLI", "not an orientation"), ("pool=11", "more than"), ("roi=2", "no ROI 2")],
)
def test_a_bad_selection_says_why(pixels, mount, name, reason):
    view = mount()
    assert not (view / "a/select" / name).exists()
    assert reason in view.status()["errors"][0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_the_nearest_settings_win(data, mount, encoding):
    (data / "day").mkdir()
    write_scanimage(data / "day/a.tif", numbered(2))
    (data / "siffmount.json").write_text(json.dumps({"dx": 1, "dy": 1, "dz": 1}))
    near = '{\r\n"z_step": 2, "dy": 2, "finterval": 0.5,\r\n"views": {"début": "time=1"}}\r\n'
    (data / "day/siffmount.json").write_bytes(near.encode(encoding))
    metadata = mount("dy=3").metadata("day/a/select/début")
    assert [metadata[key] for key in ("dx", "dy", "dz", "fs")] == [1, 3, 2, 2]


def test_a_wrong_setting_is_named(pixels, data, mount, tmp_path):
    (data / "siffmount.json").write_text('{"registration": {"max_shfit": 3}}')
    message = (mount() / "a/ERROR.txt").read_text()
    assert "siffmount.json: 'registration.max_shfit'" in message
    assert "'registration.max_shift'" in message
    done = run(data, tmp_path / "v", "--set", "dz=-1", check=False)
    assert (done.returncode, "'-1' is not a valid value for 'dz'" in done.stderr) == (1, True)
