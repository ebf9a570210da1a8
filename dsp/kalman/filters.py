"""The extended and the ensemble Kalman filter on a `StateModel`.

Departures from the thesis as printed: the gain of 6.7 has its inverse, and that of 6.12 includes the
measurement noise. The phase is kept unwrapped, so no difference of phases can jump by a cycle.
"""

import numpy as np
from numba import njit

from dsp.arrays import Floats, Ints
from dsp.kalman.model import TABLE_SIZE, StateModel

# Drawing four normals for each member at each sample would cost ten times the filter. They are drawn
# once, and each sample takes four runs of them from random places.
POOL_SIZE = 1 << 14
_RUNS = 4


def ekf(lead: Floats, phase: Floats, model: StateModel) -> Floats:
    """The estimate of z at each sample, linearising g about the estimate of the phase."""
    return _linearised(lead, phase, *model)


def enkf(lead: Floats, phase: Floats, model: StateModel, members: int, seed: int) -> Floats:
    """The mean z of an ensemble that is updated with perturbed observations (Evensen 2003).

    Each sample's noise is centred on the ensemble. Otherwise its mean leaves a jitter on every maternal
    QRS, which a detector takes for a weak fetus.
    """
    rng = np.random.default_rng(seed)
    pool = rng.standard_normal(POOL_SIZE + members)
    starts = rng.integers(POOL_SIZE, size=(len(lead), _RUNS))
    means = np.convolve(pool, np.full(members, 1 / members), "valid")
    return _ensemble(lead, phase, *model, pool, means, starts, members)


@njit(cache=True, fastmath=True, inline="always")
def _look_up(beat: Floats, theta: float) -> tuple[float, float]:
    """g and its slope at a phase of -1 or more."""
    place = (theta + 1) * TABLE_SIZE
    whole = int(place)
    index = np.uint64(whole & (TABLE_SIZE - 1))
    rise = beat[index + np.uint64(1)] - beat[index]
    return beat[index] + (place - whole) * rise, rise * TABLE_SIZE


@njit(cache=True, fastmath=True)
def _linearised(
    lead: Floats,
    phase: Floats,
    beat: Floats,
    theta_variance: float,
    z_variance: Floats,
    phi_variance: float,
    s_variance: float,
) -> Floats:
    """p11, p12 and p22 are the covariance of (theta, z)."""
    estimate = np.empty(len(lead))
    theta, z = phase[0], lead[0]
    p11, p12, p22 = np.sqrt(theta_variance * phi_variance), 0.0, s_variance
    estimate[0] = z
    for k in range(1, len(lead)):
        g_before, slope_before = _look_up(beat, theta)
        theta += phase[k] - phase[k - 1]
        g, slope = _look_up(beat, theta)
        z += g - g_before
        bend = slope - slope_before
        p22 += bend * (bend * p11 + 2 * p12) + slope * slope * theta_variance + z_variance[k]
        p12 += bend * p11 + slope * theta_variance
        p11 += theta_variance

        k11, k12, k21, k22 = _gain(p11, p12, p22, phi_variance, s_variance)
        phi_error, s_error = phase[k] - theta, lead[k] - z
        theta += k11 * phi_error + k12 * s_error
        z += k21 * phi_error + k22 * s_error
        p11, p12, p22 = k11 * phi_variance, k12 * s_variance, k22 * s_variance  # P = K R, as H = I
        estimate[k] = z
    return estimate


@njit(cache=True, fastmath=True)
def _ensemble(
    lead: Floats,
    phase: Floats,
    beat: Floats,
    theta_variance: float,
    z_variance: Floats,
    phi_variance: float,
    s_variance: float,
    pool: Floats,
    means: Floats,
    starts: Ints,
    members: int,
) -> Floats:
    """Each member's theta is held as how far it is ahead of the observed phase, to keep the sums exact."""
    estimate = np.empty(len(lead))
    theta_sd, phi_sd, s_sd = np.sqrt(theta_variance), np.sqrt(phi_variance), np.sqrt(s_variance)
    ahead, z = np.empty(members), np.empty(members)
    for i in range(members):
        ahead[i] = np.sqrt(theta_sd * phi_sd) * pool[starts[0, 0] + i]
        z[i] = lead[0] + s_sd * pool[starts[0, 1] + i]
    estimate[0] = lead[0]
    for k in range(1, len(lead)):
        u, eta, z_sd = pool[starts[k, 0] :], pool[starts[k, 1] :], np.sqrt(z_variance[k])
        u_mean, eta_mean = means[starts[k, 0]], means[starts[k, 1]]
        before, now = phase[k - 1], phase[k]
        sum_a = sum_z = sum_aa = sum_az = sum_zz = 0.0
        for i in range(members):
            a = ahead[i] + theta_sd * (u[i] - u_mean)
            step = _look_up(beat, now + a)[0] - _look_up(beat, before + ahead[i])[0]
            moved = z[i] + step + z_sd * (eta[i] - eta_mean)
            ahead[i], z[i] = a, moved
            sum_a, sum_z = sum_a + a, sum_z + moved
            sum_aa, sum_az, sum_zz = sum_aa + a * a, sum_az + a * moved, sum_zz + moved * moved
        mean_a, mean_z = sum_a / members, sum_z / members
        k11, k12, k21, k22 = _gain(
            sum_aa / members - mean_a * mean_a,
            sum_az / members - mean_a * mean_z,
            sum_zz / members - mean_z * mean_z,
            phi_variance,
            s_variance,
        )
        v_phi, v_s = pool[starts[k, 2] :], pool[starts[k, 3] :]
        phi, s = -phi_sd * means[starts[k, 2]], lead[k] - s_sd * means[starts[k, 3]]
        sum_z = 0.0
        for i in range(members):
            phi_error, s_error = phi + phi_sd * v_phi[i] - ahead[i], s + s_sd * v_s[i] - z[i]
            ahead[i] += k11 * phi_error + k12 * s_error
            z[i] += k21 * phi_error + k22 * s_error
            sum_z += z[i]
        estimate[k] = sum_z / members
    return estimate


@njit(cache=True, fastmath=True, inline="always")
def _gain(p11: float, p12: float, p22: float, r1: float, r2: float) -> tuple[float, float, float, float]:
    """P (P + R)^-1 for a diagonal R, row by row."""
    s11, s22 = p11 + r1, p22 + r2
    inverse = 1 / (s11 * s22 - p12 * p12)
    return (
        (p11 * s22 - p12 * p12) * inverse,
        p12 * r1 * inverse,
        p12 * r2 * inverse,
        (p22 * s11 - p12 * p12) * inverse,
    )
