import math

import pytest


@pytest.fixture(scope="session")
def agree():
    """Assert that an estimate is within four standard errors of a number, result or estimate."""

    def check(estimate, truth):
        error = math.hypot(estimate.relative_error, getattr(truth, "relative_error", 0))
        log = truth.log if hasattr(truth, "log") else math.log(truth)
        assert error < 0.1, f"too rough to check anything: {estimate}"
        assert abs(math.expm1(estimate.log - log)) < 4 * error, f"{estimate} against {truth}"

    return check
