import numpy as np
import pytest
from pytest import approx

from capital_models import flat
from scrflow.capital.grouping_error import GroupingError


@pytest.mark.parametrize(("scr", "passed"), [(1100, True), (-1100, True), (700, False)])
def test_the_correction_and_its_error_must_stay_within_two_percent(scr, passed):
    """The means are 10 ± 3 and 5 ± 4, so the correction is 5 ± 5, which reaches about 15."""
    error = GroupingError.of(
        10 + 3 * 99**0.5 * np.resize([1, -1], 100), 10 + 8 * 99**0.5 * np.resize([1, -1], 100), 0.5
    )
    assert flat(error.correction) == approx((5, 5))
    check = error.check(scr)
    assert check.passed == passed and ("raise simulation" in check.detail) != passed
    assert f"by 5 ± 5, or {5 / abs(scr):.2%}" in check.detail
