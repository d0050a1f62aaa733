import numpy as np
import pytest

from ipfr_support.dynamics import Response, fit_planes, strength, tangent_planes

SERVICES = [
    Response.inertia(1),
    Response.inertia(1, start_s=0.1),
    Response.droop(1, start_s=0.1),
    Response.droop(1, lag_s=6, start_s=1),
    Response(1, (2.4, 1), (0.5, 4.1, 8.5, 1)),
]


def draw(count, seed):
    return np.random.default_rng(seed).uniform([5, 1, 1, 1, 1], [60, 30, 250, 90, 40], (count, 5))


def test_tangents_match_finite_differences_and_euler():
    points = np.vstack([draw(60, 1), [[10, 5, 260, 40, 1], [60, 30, 100, 0.01, 0.01]]])
    planes = tangent_planes(SERVICES, points)
    assert (planes * points).sum(axis=1) == pytest.approx(strength(SERVICES, points), rel=1e-9)
    for column, step in enumerate(1e-4 * np.eye(5)):
        slope = (strength(SERVICES, points + step) - strength(SERVICES, points - step)) / 2e-4
        assert planes[:, column] == pytest.approx(slope, abs=1e-5)


def test_fitted_planes_are_safe_on_their_samples_and_improve_with_number():
    points = draw(300, 2)
    true = strength(SERVICES, points)
    given_away = []
    for count in (1, 12):
        ratio = (points @ fit_planes(SERVICES, points, count=count).T).min(axis=1) / true
        assert ratio.max() <= 1 + 1e-9
        given_away.append(1 - ratio.mean())
    assert given_away[1] < min(given_away[0], 0.08)
