import numpy as np
import pytest
from scipy import signal

from dsp.filters.butterworth import butterworth


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    ("corners_hz", "kind"),
    [(40.0, "lowpass"), (0.3, "highpass"), ((3.0, 100.0), "bandpass"), ((0.34, 1.0), "bandpass")],
)
def test_the_design_is_scipys(order, corners_hz, kind):
    hz = np.geomspace(0.05, 249, 200)
    ours = signal.sosfreqz(butterworth(order, corners_hz, kind, 500), hz, fs=500)[1]
    theirs = signal.sosfreqz(signal.butter(order, corners_hz, kind, fs=500, output="sos"), hz, fs=500)[1]
    np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_a_corner_beyond_half_the_rate_is_refused():
    with pytest.raises(ValueError, match="below 250 Hz"):
        butterworth(2, 300, "highpass", 500)
