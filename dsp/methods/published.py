"""The published methods. `registry` imports this only when one is asked for, because it is slow to load."""

from dsp.methods import adaptive, chains, fastica_svd, fuse, kalman, separation, subtraction

METHODS = (
    *subtraction.METHODS,
    *separation.METHODS,
    *chains.METHODS,
    *fuse.METHODS,
    kalman.EKF,
    kalman.ENKF,
    *adaptive.METHODS,
    fastica_svd.METHOD,
)
BENCHMARK_ONLY = fuse.BENCHMARK_ONLY
