import pytest

from seepwatch_core.seismic import VelocityChange, mean_change


def test_pairs_that_agree_narrow_the_error_and_pairs_that_disagree_widen_it():
    agreeing = mean_change([VelocityChange(0.010, 0.003, 0.8), VelocityChange(0.012, 0.004, 0.6)])
    assert vars(agreeing) == pytest.approx({"change": 0.01072, "error": 0.0024, "coherence": 0.7})
    apart = mean_change([VelocityChange(-0.01, 0.001, 0.9), VelocityChange(0.01, 0.001, 0.9)])
    assert (apart.change, apart.error) == pytest.approx((0, 0.01))  # the standard error of the two values
