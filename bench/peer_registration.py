"""The peers, with their default settings."""

from typing import Any

import numpy as np
import suite2p
import torch
from skimage.registration import phase_cross_correlation


def with_suite2p(movie: np.ndarray, nonrigid: bool) -> dict[str, Any]:
    """Overwrites the movie with its registered frames."""
    settings = suite2p.default_settings()["registration"] | {"nonrigid": nonrigid}
    device = torch.device("cpu")
    return dict(suite2p.registration.registration_wrapper(movie, settings=settings, device=device))


def corrections_by_suite2p(movie: np.ndarray, nonrigid: bool) -> np.ndarray:
    """The rigid part, as dy and dx are in shifts.csv."""
    found = with_suite2p(movie, nonrigid)
    return -np.column_stack([found["yoff"], found["xoff"]])


def with_scikit_image(movie: np.ndarray) -> np.ndarray:
    mean = movie.mean(0)
    options = {"upsample_factor": 10, "normalization": None}
    return np.array([phase_cross_correlation(mean, frame, **options)[0] for frame in movie])
