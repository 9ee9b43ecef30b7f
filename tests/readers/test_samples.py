"""Real files of other microscopes, and inputs that somebody else made, with their right answers."""

import json
import lzma
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from support.mounting import tzcyx


def recordings(view):
    return sorted(path.name for path in view.view.iterdir() if path.is_dir())


def check(view, name, expected, truth):
    if "damaged" in expected:
        with pytest.raises(OSError):
            (view / f"{name}/raw/{name}.tif").read_bytes()
        return
    metadata = view.metadata(name)
    for key, value in expected.get("metadata", {}).items():
        numeric = isinstance(value, float)
        assert metadata[key] == (pytest.approx(value, rel=1e-3) if numeric else value), key
    pixels = tzcyx(view / f"{name}/raw/{name}.tif")
    if truth is not None:
        assert_array_equal(pixels, truth)
    if "pixel_sum" in expected:
        assert pixels.sum(dtype="i8") == expected["pixel_sum"]
    if "time_s" in expected:
        times = view.table(f"{name}/frames.csv").time_s.to_numpy()
        assert_allclose(times - times[0], np.ravel(expected["time_s"]), atol=1e-5)
    for path, columns in expected.get("tables", {}).items():
        table = view.table(f"{name}/{path}")
        assert set(table.columns[list(table.columns).index("time_s") + 1 :]) == set(columns)
        for column, values in columns.items():
            assert_allclose(table[column], np.array(values, float), rtol=0.01, atol=1e-9)
    if "warning" in expected:
        assert any(expected["warning"] in warning for warning in metadata["warnings"])
    if expected.get("in_imagej"):
        assert any("select/type=float32" in warning for warning in metadata["warnings"])
        floats = tzcyx(view / f"{name}/select/type=float32/raw/{name}.tif")
        assert_array_equal(floats, truth.astype("f4"), strict=True)


def test_inputs_from_bug_reports(samples, mount, tmp_path):
    maker = samples.parent / "probes/make_lab_files.py"
    if not maker.exists():
        pytest.skip("the samples have no maker of inputs beside them")
    subprocess.run([sys.executable, maker, tmp_path / "cases"], check=True, capture_output=True)
    wrong = {}
    for case in sorted((tmp_path / "cases").iterdir()):
        expected = json.loads((case / "expected.json").read_text())
        settings = expected.get("settings", {})
        flags = (
            [f"{k}={v}" for k, v in settings.items()] if isinstance(settings, dict) else settings
        )
        with mount(*flags, source=case / "data") as view:
            try:
                (name,) = recordings(view)
                check(view, name, expected, np.load(case / "truth.npy"))
            except (AssertionError, OSError, ValueError) as fault:
                wrong[case.name] = str(fault)
    assert not wrong, json.dumps(wrong, indent=1)


@pytest.mark.parametrize(
    "kind", ["thorlabs_tiffs", "thorlabs_raw", "micro_manager", "imagej_regions"]
)
def test_real_files(samples, data, mount, kind):
    folder = data / kind if kind.startswith("thorlabs") else data
    folder.mkdir(exist_ok=True)
    for path in (samples / "lab" / kind).iterdir():
        if path.suffix == ".xz":
            (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
        else:
            shutil.copyfile(path, folder / path.name)
    truth = None
    if kind == "imagej_regions":
        bowl = ((np.indices((192, 192)) - 96) ** 2).sum(0).astype("u2")
        tifffile.imwrite(
            data / "a.tif", np.stack([bowl] * 3), imagej=True, metadata={"axes": "TYX"}
        )
    elif kind == "thorlabs_tiffs":
        with lzma.open(samples / f"lab/{kind}.truth.npy.xz") as file:
            truth = np.load(file)
    elif kind == "thorlabs_raw":
        truth = np.fromfile(folder / "Image_0001_0001.raw", "<u2").reshape(5, 1, 2, 256, 256)
    expected = json.loads((samples / "lab/expected.json").read_text())[kind]
    view = mount()
    names = recordings(view)
    assert len(names) == expected.get("positions", 1)
    check(view, names[0], expected, truth)
    if kind == "micro_manager":
        with tifffile.TiffFile(next(data.iterdir())) as tiff:
            second = [page.asarray() for page in tiff.pages[1::2]]
        assert_array_equal(tzcyx(view / f"{names[1]}/raw/{names[1]}.tif")[:, 0, 0], second)
