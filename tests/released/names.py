"""The names in a view that programs rely on. names.json has those of release 0.1."""

import json
import shutil
from pathlib import Path

import numpy as np
import tifffile

from support.recordings import EPOCH_NS, write_siff

HERE = Path(__file__).parent


def write_data(data):
    rng = np.random.default_rng(0)
    write_siff(data / "a.siff", rng.poisson(3, (12, 32, 32)), {"slices": 2})
    tifffile.imwrite(data / "mask.tif", np.eye(32, dtype="u1"))
    columns = "integrated_heading_lab,animal_movement_speed,"
    columns += "integrated_position_lab_0,integrated_position_lab_1"
    rows = "".join(f"{EPOCH_NS + i * 10**7},1,2,3,4\n" for i in range(50))
    (data / "log.csv").write_text(f"timestamp,{columns}\n{rows}")
    shutil.copy(HERE / "siffmount.json", data)


def keys_of(value, prefix=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {prefix + key for key in value} | {
        key for name, item in value.items() for key in keys_of(item, f"{prefix}{name}.")
    }


def names_in(path):
    """A table's columns, or a JSON file's keys."""
    if path.suffix == ".csv":
        return path.read_text().split("\n")[0].split(",")
    if path.suffix == ".json" and path.name != "zarr.json":
        return sorted(keys_of(json.loads(path.read_text())))
    return []
