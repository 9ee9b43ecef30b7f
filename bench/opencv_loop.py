"""The fastest way to register that we know of: no files, no reference to build, no checks."""

from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

THREADS = 2


def register(movie: np.ndarray, reference: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Fills `out`, and returns whole-pixel corrections, as dy and dx are in shifts.csv."""
    cv2.setNumThreads(1)
    height, width = reference.shape
    pattern = cv2.dft((reference - reference.mean()).astype(np.float32))
    corrections = np.empty((len(movie), 2))

    def work(first: int) -> None:
        for t in range(first, len(movie), THREADS):
            frame = movie[t].astype(np.float32)
            product = cv2.mulSpectrums(cv2.dft(frame), pattern, 0, conjB=True)
            x, y = cv2.minMaxLoc(cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT))[3]
            dy, dx = height // 2 - (y + height // 2) % height, width // 2 - (x + width // 2) % width
            out[t] = cv2.warpAffine(frame, np.array([[1.0, 0, dx], [0, 1, dy]]), (width, height))
            corrections[t] = dy, dx

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(work, range(THREADS)))
    return corrections
