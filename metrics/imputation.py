"""Paint over pixels from their surroundings, so that the shape of the hole tells a model little."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def impute(image: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Each removed pixel becomes its neighbours' mean, weighted 1/6 at the sides and 1/12 at the corners.

    `image` is (H, W, channels). `removed` is (H, W) bool, and must leave a pixel.
    """
    filled, inside = image.reshape(removed.size, -1).astype(np.float64), removed.ravel()
    if inside.any():
        neighbours = _neighbour_weights(*removed.shape)[inside]
        system = sparse.diags_array(neighbours.sum(axis=1)) - neighbours[:, inside]
        # These options suit a symmetric, positive definite system, and more than halve the time.
        solver = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        filled[inside] = solver.solve(neighbours @ (filled * ~inside[:, None]))
    return filled.reshape(image.shape)


@lru_cache(maxsize=1)
def _neighbour_weights(height: int, width: int) -> sparse.csr_array:
    down, across = (sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1) for side in (height, width))
    sides = sparse.kron(down, sparse.eye_array(width)) + sparse.kron(sparse.eye_array(height), across)
    weights = sparse.csr_array(sides / 6 + sparse.kron(down, across) / 12)
    weights.eliminate_zeros()
    return weights
