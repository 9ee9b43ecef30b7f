"""The peers, with their default settings."""

from typing import Any

import numpy as np
import suite2p
import torch
from skimage.registration import phase_cross_correlation


def with_suite2p(
    movie: np.ndarray, nonrigid: bool, reference: np.ndarray | None = None
) -> dict[str, Any]:
    """Overwrites the movie with its registered frames."""
    settings = suite2p.default_settings()["registration"] | {"nonrigid": nonrigid}
    register = suite2p.registration.registration_wrapper
    return dict(register(movie, refImg=reference, settings=settings, device=torch.device("cpu")))


def reference_by_suite2p(movie: np.ndarray) -> np.ndarray:
    settings = suite2p.default_settings()["registration"]
    sample = movie[:: len(movie) // settings["nimg_init"]].copy()
    return suite2p.registration.register.compute_reference(sample, settings, torch.device("cpu"))


def corrections_by_suite2p(movie: np.ndarray, nonrigid: bool) -> np.ndarray:
    """The rigid part, as dy and dx are in shifts.csv."""
    found = with_suite2p(movie, nonrigid)
    return -np.column_stack([found["yoff"], found["xoff"]])


def field_by_suite2p(movie: np.ndarray) -> list[np.ndarray]:
    """dy and dx at each pixel: bilinear between the blocks' centres, as suite2p applies them."""
    found = with_suite2p(movie, True)
    size = suite2p.default_settings()["registration"]["block_size"]
    rows, columns, grid, *_ = suite2p.registration.nonrigid.make_blocks(*movie.shape[1:], size)
    down, across = (
        np.array(
            [np.interp(np.arange(length), np.unique(np.mean(blocks, 1)), e) for e in np.eye(n)]
        )
        for length, blocks, n in zip(movie.shape[1:], (rows, columns), grid, strict=True)
    )
    return [
        -down.T @ (found[f"{key}1"] + found[key][:, None]).reshape(-1, *grid) @ across
        for key in ("yoff", "xoff")
    ]


def with_scikit_image(movie: np.ndarray) -> np.ndarray:
    mean = movie.mean(0)
    options = {"upsample_factor": 10, "normalization": None}
    return np.array([phase_cross_correlation(mean, frame, **options)[0] for frame in movie])
