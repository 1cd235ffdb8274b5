"""Estimates of a whole array's channel from some of its antennas. See `observation.Estimator`."""

import numpy as np

from jaspd.arrays import BoolArray, ComplexArray

#: Directions on the grid of `omp`, and on that of `sbl`, for each antenna.
_FINE, _COARSE = 16, 4
_REFINEMENTS, _SBL_ROUNDS = 4, 40
#: Added to a diagonal of about 1, so that it can be inverted.
_RIDGE = 1e-10


def nearest(observed: BoolArray, seen: ComplexArray) -> ComplexArray:
    """Each antenna takes the channel of the nearest observed one (ties: the first).

    It loses 1% for each step between them, so that a search prefers the original to a copy.
    """
    distances = np.abs(np.arange(len(observed))[:, None] - observed.nonzero()[0])
    return seen[:, distances.argmin(axis=1)] * 0.99 ** distances.min(axis=1)


def covariance_of(channels: ComplexArray, observed: BoolArray) -> ComplexArray:
    """The mean h^H h of (..., antennas) channels, each at unit power on the observed antennas."""
    rows = channels.reshape(-1, len(observed))
    level = np.sqrt((np.abs(rows[:, observed]) ** 2).mean(axis=1))
    rows = rows[level > 0] / level[level > 0, None]
    return rows.conj().T @ rows / max(len(rows), 1)


def lmmse(observed: BoolArray, covariance: ComplexArray, seen: ComplexArray) -> ComplexArray:
    """The best linear estimate, h_O R_OO^-1 R_O, for the covariance R = E[h^H h]."""
    among = covariance[np.ix_(observed, observed)] + _RIDGE * np.eye(seen.shape[1])
    return seen @ np.linalg.solve(among, covariance[observed])


def plane_waves(antennas: int, directions: int) -> ComplexArray:
    """(directions, antennas): waves on a uniform linear array, at evenly spaced phase steps."""
    return np.exp(2j * np.pi * np.outer(np.arange(directions) / directions, np.arange(antennas)))


def omp(observed: BoolArray, paths: int, seen: ComplexArray) -> ComplexArray:
    """Orthogonal matching pursuit of so many plane waves.

    After each new wave, every wave in turn is found again with the others taken away, which
    corrects early choices that sidelobes have moved.
    """
    waves = plane_waves(len(observed), _FINE * len(observed))
    atoms, found = waves[:, observed], np.zeros((len(seen), paths), dtype=np.int64)
    gains, match = np.zeros(found.shape, dtype=np.complex128), atoms.conj().T.astype(np.complex64)
    for count in range(1, paths + 1):
        for path in [count - 1, *list(range(count)) * _REFINEMENTS * (count > 1)]:
            gains[:, path] = 0
            rest = seen - np.einsum("bp,bpo->bo", gains, atoms[found])
            found[:, path] = np.abs(rest.astype(np.complex64) @ match).argmax(axis=1)
            basis = atoms[found[:, :count]]
            gram = basis.conj() @ basis.swapaxes(1, 2) + 1e-6 * np.eye(count)
            gains[:, :count] = np.linalg.solve(gram, basis.conj() @ seen[:, :, None])[..., 0]
    return np.einsum("bp,bpn->bn", gains, waves[found])


def sbl(observed: BoolArray, noise: float, seen: ComplexArray) -> ComplexArray:
    """Sparse Bayesian learning: the LMMSE estimate under the likeliest power of each direction.

    Args:
        noise: The power of what is no plane wave on the grid, against the channel's own.
    """
    waves = plane_waves(len(observed), _COARSE * len(observed))
    atoms, count = waves.compress(observed, axis=1), seen.shape[1]
    outer = (atoms.conj()[:, :, None] * atoms[:, None]).reshape(len(atoms), -1).view(float)
    powers = np.full((len(seen), len(atoms)), 1 / len(atoms))
    for _ in range(_SBL_ROUNDS):
        covariance = (powers @ outer).view(complex).reshape(-1, count, count)
        inverse = np.linalg.inv(covariance + noise * np.eye(count))
        matched = (seen[:, None] @ inverse)[:, 0] @ atoms.conj().T
        gains = powers * matched
        powers *= np.abs(matched) ** 2 / (inverse.reshape(len(seen), -1).view(float) @ outer.T)
        powers[powers < 1e-30] = 0  # Smaller numbers would slow the processor.
    return gains @ waves
