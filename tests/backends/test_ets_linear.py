"""The quick likelihood of the forms without a season, against statsmodels' recursion."""

import numpy as np
import pytest
from pytest import approx

from forecastkit.backends.ets.likelihood import Likelihood, first_states
from forecastkit.backends.ets.linear import LinearLikelihood
from forecastkit.backends.ets.search import candidate_forms


@pytest.mark.parametrize("held", [{}, {"beta": 0.05}, {"alpha": 0.6, "phi": 0.9}])
@pytest.mark.parametrize("form", candidate_forms(40, 1, positive=True), ids=str)
def test_errors_and_slopes_are_those_of_the_recursion(form, held):
    rng = np.random.default_rng(0)
    y, rows = 20 + rng.normal(0.1, 0.5, 40).cumsum(), rng.random(40) > 0.1
    has = {"alpha": True, "beta": form.trend, "phi": form.damped}
    held = {name: value for name, value in held.items() if has[name]}
    slow, quick = (
        kind(y, rows, form, held, first_states(y, form)) for kind in (Likelihood, LinearLikelihood)
    )
    x = slow.start((0.4, 0.3, 0))
    errors = slow.residuals(x)
    assert quick.residuals(x) == approx(errors, abs=1e-10)
    assert quick.jacobian(x, errors) == approx(slow.jacobian(x, errors), abs=1e-4)
