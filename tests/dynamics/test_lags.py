import numpy as np
from scipy import signal

from ipfr_support.dynamics.lags import share_lags


def test_the_step_error_bound_holds_and_is_small():
    rng = np.random.default_rng(0)
    numerators, denominators = [], []
    for lag, slow, chest, share, feedback in rng.uniform(
        [0.02, 3, 0.1, 0.2, 0], [0.6, 12, 0.5, 0.4, 1], (10, 5)
    ):
        numerators += [[share * slow, 1], [slow, 1], [0, 1]]
        second = np.polymul([lag, 1], [slow, 1])
        load = np.polyadd(second, [feedback])
        denominators += [np.polymul(second, [chest, 1]), [0, *load], [0, 0, lag, 1]]
    shared = share_lags(np.array(numerators), np.array(denominators))
    times_s = np.linspace(0, 40, 2001)
    steps = np.vstack([np.ones_like(times_s), 1 - np.exp(-times_s / shared.lags_s[1:, None])])
    for index, pair in enumerate(zip(numerators, denominators, strict=True)):
        _, exact = signal.step([np.trim_zeros(part, "f") for part in pair], T=times_s)
        error = np.abs(shared.weights[index] @ steps - exact).max()
        assert error <= shared.step_error[index] < 1e-4
