import subprocess
import zlib

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from support.fiji import read_with
from support.mounting import tzcyx
from support.recordings import header, numbered, write_scanimage, write_sparse


@pytest.mark.parametrize("reader", ["imagej", "virtual", "bioformats"])
@pytest.mark.outside("ImageJ and Bio-Formats")
def test_fiji_opens_a_calibrated_hyperstack(data, mount, reader):
    pages = write_scanimage(data / "a.tif", numbered(24, 20, 50), header(2, 3), channels=2)
    found = read_with(reader, mount() / "a/raw/a.tif")
    assert found[:4] == [4, 3, 2, zlib.crc32(pages)]
    assert found[4:] == pytest.approx([2, 2.5, 5, 0.1])


@pytest.mark.parametrize(("timepoints", "compression"), [(4, "none"), (300, "gzip")])
@pytest.mark.outside("ImageJ and Bio-Formats")
def test_bioformats_opens_imaris(data, mount, timepoints, compression):
    pages = numbered(6 * timepoints, 21, 50)
    write_scanimage(data / "a.tif", pages, header(2, 3), channels=2)
    found = read_with("bioformats", mount(f"ims.compression={compression}") / "a/raw/a.ims")
    assert found[:4] == [timepoints, 3, 2, zlib.crc32(pages.clip(0))]
    assert found[4:7] == pytest.approx([2, 50 / 21, 5])


def test_libtiff_reads_extreme_values(data, mount, tmp_path):
    for name, page in (("s", np.int16([[-5, 32767]])), ("u", np.uint16([[40000, 0]]))):
        write_scanimage(data / f"{name}.tif", [page, page])
        view = mount()
        for path in (f"raw/{name}.tif", f"registered/{name}_registered.tif", "raw/max.tif"):
            command = ["tiffcp", "-c", "zip", view / name / path, tmp_path / "copy.tif"]
            said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
            # ImageJ's two tags are private, and libtiff remarks on them in ImageJ's own files too.
            assert all("50838" in line or "50839" in line for line in said.splitlines())
            assert_array_equal(tifffile.imread(tmp_path / "copy.tif", key=0), page, strict=True)


@pytest.mark.outside("ImageJ and Bio-Formats")
def test_bigtiff_from_four_gibibytes(data, mount):
    last = write_sparse(data / "a.tif", 2048, (1024, 1024), header(slices=2))
    view = mount()
    with tifffile.TiffFile(view / "a/raw/a.tif") as tiff:
        assert (tiff.is_bigtiff, tiff.is_ome, len(tiff.pages)) == (True, True, 2048)
        assert_array_equal(tiff.pages[2047].asarray(), last)
    with tifffile.TiffFile(view / "a/select/time=2-1024/raw/a.tif") as tiff:
        assert not tiff.is_bigtiff
        assert_array_equal(tiff.pages[2045].asarray(), last)
    found = read_with("bioformats", view / "a/raw/a.tif", 1023)
    assert found[:4] == [1024, 2, 1, zlib.crc32(np.array([0 * last, last]))]
    assert found[4:] == pytest.approx([100 / 1024, 50 / 1024, 5, 1 / 15])


def test_an_unknown_scale_is_not_made_up(data, mount):
    write_scanimage(data / "a.tif", numbered(2), header(hRoiManager__imagingFovUm="[]"))
    view = mount()
    with tifffile.TiffFile(view / "a/raw/a.tif") as tiff:
        assert "unit" not in tiff.imagej_metadata
    axes = zarr.open_group(view / "a/raw/a.ome.zarr", mode="r").attrs["ome"]["multiscales"][0][
        "axes"
    ]
    assert [axis.get("unit") for axis in axes] == ["second", None, None, None, None]


@pytest.mark.outside("the OME-Zarr validator")
def test_zarr_has_signed_pixels_and_the_imaris_pyramid(data, mount):
    from ome_zarr_models.v05.image import Image

    pages = write_scanimage(data / "a.tif", numbered(84, 403, 601), header(2, 21), channels=2)
    view = mount()
    group = zarr.open_group(view / "a/raw/a.ome.zarr", mode="r")
    datasets = Image.from_zarr(group).attributes.ome.multiscales[0].datasets
    assert datasets[1].coordinateTransformations[0].scale == pytest.approx(
        [0.7, 1, 5, 100 / 403, 200 / 601]
    )
    # A coarse pixel's centre lies between those of its two parents.
    assert datasets[1].coordinateTransformations[1].translation == pytest.approx(
        [0, 0, 0, 25 / 403, 50 / 601]
    )
    assert_array_equal(group["0"][:], pages.reshape(2, 21, 2, 403, 601).swapaxes(1, 2), strict=True)
    with h5py.File(mount("ims.signed=float") / "a/raw/a.ims") as file:
        coarse = file["DataSet/ResolutionLevel 1/TimePoint 1/Channel 1/Data"][:21, :201, :300]
    assert_array_equal(group["1"][1, 1], np.trunc(coarse))


def test_zarr_shards_at_the_end_of_a_long_series(data, mount):
    last = write_sparse(data / "a.tif", 5000, (6, 10))
    view = mount()
    assert sorted(p.name for p in (view / "a/raw/a.ome.zarr/0/c").iterdir()) == ["0", "1"]
    assert_array_equal(zarr.open_array(view / "a/raw/a.ome.zarr/0", mode="r")[-1, 0, 0], last)
    assert_array_equal(tzcyx(view / "a/raw/max.tif")[0, 0, 0], last)
