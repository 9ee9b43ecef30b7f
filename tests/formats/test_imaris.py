import shutil
import subprocess
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from support.mounting import run, text
from support.recordings import header, numbered, write_scanimage, write_sparse

FIRST = "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0"


def write(path, pixels):
    tifffile.imwrite(path, pixels, photometric="minisblack", metadata={"axes": "TZCYX"})


def voxels(channel):
    return channel["Data"][tuple(slice(int(text(channel, f"ImageSize{a}"))) for a in "ZYX")]


def tree(file):
    nodes = {"/": file}
    file.visititems(nodes.__setitem__)
    return nodes


def check_strict_readers_needs(file):
    """Bio-Formats 8.1 needs whole, deep chunks; all read one-byte NULLTERM text."""
    reserved = {"X", "Y", "Z", "FileTimePoints", "NumberOfChannels", "ExtMin0", "ExtMax0"}
    for name, node in tree(file).items():
        if name.endswith("/Data") and name.startswith("DataSet/"):
            assert not np.any(np.mod(node.shape, node.chunks))
            assert (node.chunks[0] > 1) == (text(node.parent, "ImageSizeZ") != "1")
        if name not in ("DataSetInfo/Image", "DataSetInfo/TimeInfo"):
            assert not reserved & set(node.attrs)
        for key in set(node.attrs) - {"NumberOfDataSets"}:
            kind = node.attrs.get_id(key).get_type()
            assert (kind.get_size(), kind.get_strpad()) == (1, h5py.h5t.STR_NULLTERM)


@pytest.mark.parametrize("seed", range(16))
def test_the_mount_and_the_export_agree_with_the_source(data, mount, tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, [5, 20, 4, 70, 300])
    if seed < 4:
        shape = [
            (1, 21, 1, 403, 601),
            (1, 1, 1, 4099, 4101),
            (1, 67, 1, 513, 515),
            (70, 1, 1, 3, 5),
        ][seed]
    dtype = ["u2", "u1", "i2", "f4"][seed % 4]
    pixels = rng.integers(-50 * (seed % 4 > 1), 3000, shape, "i2").astype(dtype)
    write(data / "a.tif", pixels)
    signed = ["clamp", "offset", "float"][seed % 3]
    settings = [f"ims.compression={'gzip' if seed % 5 < 2 else 'none'}", f"ims.signed={signed}"]
    settings += ["ims.chunk=3,33,17"] * bool(seed % 6 == 0 and shape[1] > 1)
    if dtype == "i2":
        pixels = {"clamp": pixels.clip(0), "offset": pixels + 32768.0, "float": pixels}[signed]
    run("export", data, "a/raw/a.ims", tmp_path / "a.ims", *(f"--set={s}" for s in settings))
    with h5py.File(mount(*settings) / "a/raw/a.ims") as ours, h5py.File(tmp_path / "a.ims") as real:
        check_strict_readers_needs(ours)
        expected = tree(real)
        assert tree(ours).keys() == expected.keys()
        for name, node in tree(ours).items():
            assert {k: v.tobytes() for k, v in node.attrs.items()} == {
                k: v.tobytes() for k, v in expected[name].attrs.items()
            }
            if isinstance(node, h5py.Dataset):
                assert_array_equal(node, expected[name], strict=True)
        t, c = shape[0] - 1, shape[2] - 1
        finer = pixels[t, :, c]
        for level in ours["DataSet"].values():
            channel = level[f"TimePoint {t}/Channel {c}"]
            found = voxels(channel)
            (z, y, x), (a, b, d) = found.shape, np.floor_divide(finer.shape, found.shape)
            mean = finer[: z * a, : y * b, : x * d].reshape(z, a, y, b, x, d).mean((1, 3, 5))
            assert_array_equal(found, mean.astype(found.dtype))
            assert channel["Histogram"][:].sum() == found.size
            if found.dtype == "u2":
                units, fine = (
                    int(float(text(channel, "HistogramMax"))) + 1,
                    channel["Histogram1024"],
                )
                binned = found.ravel().astype(int) * len(fine) // units
                assert_array_equal(fine, np.bincount(binned, minlength=len(fine)))
            finer = found


@pytest.mark.parametrize("compression", ["none", "gzip"])
@pytest.mark.outside("other Imaris readers")
def test_independent_readers_and_editing(data, mount, tmp_path, compression):
    import pyfive
    from imaris_ims_file_reader.ims import ims
    from zarrnii import ZarrNii

    pages = write_scanimage(data / "a.tif", numbered(420, 20, 50, "<u2"), header(2, 3), channels=2)
    pixels = pages.reshape(70, 3, 2, 20, 50)
    path = mount(f"ims.compression={compression}") / "a/raw/a.ims"
    with pyfive.File(str(path)) as file:
        assert_array_equal(file[FIRST]["Data"][:][:3, :20, :50], pixels[0, :, 0])
        assert text(file["DataSetInfo/TimeInfo"], "TimePoint70") == "2024-03-01 12:00:12.150"
    reader = ims(str(path))
    assert_array_equal(reader[69, 1, :, :, :], pixels[69, :, 1])
    assert reader.resolution == (5, 2.5, 2)
    reader.close()
    assert_array_equal(np.asarray(ZarrNii.from_imaris(str(path)).data)[0], pixels[0, :, 0])
    subprocess.run(["h5dump", path], check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["h5repack", path, tmp_path / "packed.ims"], check=True)

    shutil.copyfile(path, tmp_path / "copy.ims")
    with h5py.File(tmp_path / "copy.ims", "r+") as file:
        file["Scene8/Content"] = np.arange(1000)
        file["DataSet/ResolutionLevel 0"].create_group("TimePoint 70")
        file[FIRST]["Data"][0] = numbered(1, 20, 50, "<u2")[0] + 1
        for i in range(400):
            file["DataSetInfo/TimeInfo"].attrs[f"Extra{i}"] = i
        file["DataSetInfo/Image"].attrs["Note"] = "edited"
    with h5py.File(tmp_path / "copy.ims") as file:
        assert len(dict(file["DataSetInfo/TimeInfo"].attrs)) == 472
        assert_array_equal(voxels(file[FIRST])[:2], [pixels[0, 0, 0] + 1, pixels[0, 1, 0]])


def noise_kinds():
    rng, shape = np.random.default_rng(0), (5, 211, 253)
    kinds = {f"{rate} photons": rng.poisson(rate, shape) for rate in (0.03, 0.2, 0.7, 2, 20)}
    kinds["analogue"] = rng.normal(200, 80, shape).clip(0)
    kinds["incompressible"] = rng.integers(0, 65536, shape)
    kinds["empty"] = np.zeros(shape)
    kinds["empty at first"] = rng.poisson(2, shape) * (np.arange(5) > 1)[:, None, None]
    kinds["repeating"] = np.resize(rng.poisson(2, 253), shape)
    # Quiet just where the compressor takes its sample, and wild elsewhere.
    quiet = kinds["incompressible"].ravel().copy()
    for start in np.arange(8) * (quiet.size - 1024) // 7:
        piece = quiet[max(start - 8, 0) : start + 1032]
        piece[:] = rng.poisson(2, piece.size)
    kinds["deceptive"] = quiet.reshape(shape)
    return {name: pixels.astype("u2") for name, pixels in kinds.items()}


def test_gzip_chunks_are_zlib_streams_about_as_small_as_zlibs(data, mount):
    kinds = noise_kinds()
    write(data / "a.tif", np.array(list(kinds.values()))[:, :, None])
    with h5py.File(mount("ims.compression=gzip", "ims.chunk=5,211,253") / "a/raw/a.ims") as file:
        for t, (name, pixels) in enumerate(kinds.items()):
            dataset = file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel 0/Data"]
            _, stream = dataset.id.read_direct_chunk((0, 0, 0))
            assert zlib.decompress(stream) == pixels.tobytes(), name
            assert (
                len(stream) < 1.1 * len(zlib.compress(pixels.tobytes(), 2)) + pixels.nbytes / 50
            ), name


def test_histograms_count_every_kind_of_noise(data, mount):
    kinds = noise_kinds()
    del kinds["incompressible"], kinds["deceptive"]
    write(data / "a.tif", np.array(list(kinds.values()))[:, :, None])
    with h5py.File(mount() / "a/raw/a.ims") as file:
        for t, pixels in enumerate(kinds.values()):
            found = file[f"DataSet/ResolutionLevel 0/TimePoint {t}/Channel 0/Histogram1024"]
            assert_array_equal(found, np.bincount(pixels.ravel(), minlength=len(found)))


def test_a_copy_of_a_small_series_reads_its_source_once(data, mount):
    pages = write_scanimage(data / "a.tif", numbered(100, 200, 200))
    view = mount()
    (view / "a/raw/a.ims").read_bytes()
    assert view.status()["source_bytes_read"] < 1.05 * pages.nbytes


def test_a_hundred_thousand_timepoints(data, mount):
    last = write_sparse(data / "a.tif", 100_000, (4, 6))
    with h5py.File(mount() / "a/raw/a.ims") as file:
        level, times = file["DataSet/ResolutionLevel 0"], file["DataSetInfo/TimeInfo"]
        assert len(level) == 100_000
        assert_array_equal(voxels(level["TimePoint 99999/Channel 0"])[0], last)
        stamps = [text(times, f"TimePoint{t}") for t in range(1, 100_001, 7)]
        assert stamps == sorted(set(stamps))
        assert text(times, "TimePoint100000") == "2024-03-01 12:55:38.550"


def test_the_last_tile_of_a_large_volume_needs_little_of_it(data, mount):
    last = write_sparse(data / "a.tif", 64, (4096, 4096), header(slices=64))
    view = mount()
    with h5py.File(view / "a/raw/a.ims") as file:
        assert_array_equal(file[FIRST]["Data"][63, -256:, -256:], last[-256:, -256:])
    assert view.status()["source_bytes_read"] < 64 * last.nbytes / 8


def test_a_sparse_copy_of_gzip_is_small(data, mount, tmp_path):
    write(data / "a.tif", np.random.default_rng(0).poisson(0.3, (4, 8, 1, 256, 256)).astype("u2"))
    source = mount("ims.compression=gzip") / "a/raw/a.ims"
    subprocess.run(["cp", "--sparse=always", source, tmp_path / "a.ims"], check=True)
    assert (tmp_path / "a.ims").stat().st_blocks * 512 < source.stat().st_size / 3


@pytest.mark.parametrize("name", ["64x48x5_c2_t3", "256x256x1_c1_t4", "601x403x21_c1_t2_pyramid"])
def test_the_vendors_pixels_give_the_vendors_tree(samples, data, mount, name):
    with h5py.File(samples / f"imaris/vendor_{name}.ims") as vendor:
        times = vendor["DataSet/ResolutionLevel 0"].values()
        write(
            data / "a.tif",
            np.array([[voxels(c) for c in t.values()] for t in times]).swapaxes(1, 2),
        )
        with h5py.File(mount("dx=0.5", "dy=0.5", "dz=2") / "a/raw/a.ims") as ours:
            for path, node in tree(vendor).items():
                if "ResolutionLevel 2" in path:  # below the larger of the vendor's two thresholds
                    continue
                assert set(ours[path].attrs) == set(node.attrs)
                for key in node.attrs:
                    if key.startswith(("Ext", "ImageSize", "Imaris")):
                        assert text(ours[path], key) == text(node, key)
                if isinstance(node, h5py.Dataset):
                    assert ours[path].dtype == node.dtype
                elif "ImageSizeX" in node.attrs:
                    assert_array_equal(voxels(ours[path]), voxels(node))
            assert ours["Thumbnail/Data"].shape == pytest.approx(
                vendor["Thumbnail/Data"].shape, abs=1
            )
