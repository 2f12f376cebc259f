"""Pseudo-inverses of many small matrices. Most are regular but for rows of zeros, and need no singular values."""

import numpy as np

#: Past this condition number, a matrix is left to its singular values.
_WELL_CONDITIONED = 1e6


def _inverses(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Invert each matrix on its rows that are not zero. Also returns where that cannot be relied on."""
    unit = np.eye(symmetric.shape[-1])
    filler = unit * ~symmetric.any(axis=2, keepdims=True)
    singular = ~(np.abs(np.linalg.det(symmetric + filler)) > 1e-100)
    inverse = np.linalg.inv(np.where(singular[:, None, None], unit, symmetric + filler)) - filler
    condition = np.abs(symmetric).max(axis=(1, 2)) * np.abs(inverse).max(axis=(1, 2))
    return inverse, singular | (condition > _WELL_CONDITIONED)


def pseudo_inverse(symmetric: np.ndarray, cutoff: float) -> np.ndarray:
    """`numpy.linalg.pinv` of symmetric matrices over (cell, row, column)."""
    inverse, doubtful = _inverses(symmetric)
    inverse[doubtful] = np.linalg.pinv(symmetric[doubtful], rcond=cutoff, hermitian=True)
    return inverse


def wide_pseudo_inverse(matrices: np.ndarray, cutoff: float) -> np.ndarray:
    """The same for matrices whose rows, if not zero, are usually independent."""
    inverse, doubtful = _inverses(matrices @ matrices.mT)
    inverse = matrices.mT @ inverse
    inverse[doubtful] = np.linalg.pinv(matrices[doubtful], rcond=cutoff)
    return inverse
