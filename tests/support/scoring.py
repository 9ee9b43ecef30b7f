"""How well found cells match true ones."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def score_cells(cells, dff, masks, traces):
    """F1, and the median correlation of the traces.

    A match lies within a cell's radius. Cells that the frame's edge cuts to under 60% of the usual
    area may be found or not.
    """
    areas = masks.sum((1, 2))
    seen = np.flatnonzero(areas)
    centers = np.array([np.argwhere(masks[i]).mean(0) for i in seen])
    usual = np.percentile(areas[seen], 60)
    is_cut = [masks[i][[0, -1]].any() or masks[i][:, [0, -1]].any() for i in seen]
    is_needed = (areas[seen] > 0.6 * usual) | ~np.array(is_cut)
    distances = np.linalg.norm(cells[["y", "x"]].values[:, None] - centers, axis=2)
    is_near = distances < 0.85 * np.sqrt(usual / np.pi)
    found, true = linear_sum_assignment(np.where(is_near, distances, 1e6))
    found, true = found[is_near[found, true]], true[is_near[found, true]]
    hits = is_needed[true].sum()
    f1 = 2 * hits / (len(cells) - len(found) + hits + is_needed.sum())
    if dff is None:
        return f1, None
    pairs = zip(found[is_needed[true]], seen[true[is_needed[true]]], strict=True)
    return f1, np.nanmedian(
        [dff.iloc[:, 2 + i].corr(dff.time_s * 0 + traces[:, j]) for i, j in pairs]
    )
