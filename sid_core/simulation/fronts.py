"""Weather that moves across a lattice, and can drive a treatment and an outcome alike."""

import numpy as np


def moving_field(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    velocity: tuple[float, float],
    width: float = 1.5,
    memory: float = 0.8,
) -> np.ndarray:
    """(steps, rows, columns), Gaussian with unit variance.

    Its features are about `width` cells wide, move by `velocity` (rows, columns) a step, and keep
    a correlation of `memory` along their path from one step to the next.
    """
    steps, rows, columns = shape
    # The field is periodic, on a domain so large that what leaves it has faded before it returns.
    size = 4 * max(rows, columns)
    down, across = 2 * np.pi * np.fft.fftfreq(size)[:, None], 2 * np.pi * np.fft.rfftfreq(size)
    move = memory * np.exp(-1j * (down * velocity[0] + across * velocity[1]))
    waves = np.fft.rfft2(rng.standard_normal((steps, size, size)))
    waves[0] /= np.sqrt(1 - memory**2)
    for step in range(1, steps):
        waves[step] += move * waves[step - 1]
    smooth = np.exp(-(down**2 + across**2) * width**2 / 2)
    field = np.fft.irfft2(waves * smooth, (size, size))[:, :rows, :columns]
    return field / field.std()
