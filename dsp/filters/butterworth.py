"""Butterworth design by the bilinear transform.

`scipy.signal.butter` gives the same filters, but importing it takes longer than analysing ten minutes.
"""

import numpy as np

from dsp.arrays import Floats


def butterworth(order: int, corners_hz: float | tuple[float, float], kind: str, fs: float) -> Floats:
    """Second-order sections, laid out as scipy's. `kind` is "lowpass", "highpass" or "bandpass"."""
    corners = np.atleast_1d(corners_hz) / fs
    if not (corners[0] > 0 and corners[-1] < 0.5 and np.all(np.diff(corners) > 0)):
        raise ValueError(f"corners must rise from above 0 to below {fs / 2:g} Hz, got {corners_hz}")
    warped = np.tan(np.pi * corners)
    # Each analogue section is (numerator, denominator), in falling powers of s.
    sections: list[tuple[list[float], list[float]]] = []
    for pole in np.exp(1j * np.pi * (2 * np.arange(order // 2) + order + 1) / (2 * order)):
        if kind == "bandpass":
            width = warped[1] - warped[0]
            roots = np.roots([1, -pole * width, warped.prod()])
            sections += [([0, width, 0], [1, -2 * root.real, abs(root) ** 2]) for root in roots]
        else:
            (corner,) = warped
            numerator = [0.0, 0.0, corner**2] if kind == "lowpass" else [1.0, 0.0, 0.0]
            sections.append((numerator, [1, -2 * pole.real * corner, corner**2]))
    if order % 2 and kind == "bandpass":
        width = warped[1] - warped[0]
        sections.append(([0, width, 0], [1, width, warped.prod()]))
    elif order % 2:
        sections.append(([0, warped[0]] if kind == "lowpass" else [1, 0], [1, warped[0]]))
    return np.array([_bilinear(*section) for section in sections])


def _bilinear(numerator: list[float], denominator: list[float]) -> Floats:
    """Put s = (1 - 1/z) / (1 + 1/z) into a section of first or second order."""
    powers = [[1, -2, 1], [1, 0, -1], [1, 2, 1]] if len(numerator) == 3 else [[1, -1, 0], [1, 1, 0]]
    b, a = np.dot(numerator, powers), np.dot(denominator, powers)
    return np.concatenate([b, a]) / a[0]
