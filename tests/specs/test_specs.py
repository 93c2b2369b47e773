"""What a spec accepts."""

import pytest
from pydantic import ValidationError

import forecastkit as fk


@pytest.mark.parametrize(
    "build",
    [
        lambda: fk.SES(alfa=1),
        lambda: fk.ETS(damped=True),
        lambda: fk.ETS(period=12),
        lambda: fk.HoltWinters(alpha=0.6, gamma=0.6),
        lambda: fk.AR(lags=1, max_lags=2),
        lambda: fk.Fourier(period=12, k=7),
        lambda: fk.STL(model=fk.HoltWinters()),
        lambda: fk.Ensemble(models=[fk.Naive()], weights=[1, 2]),
        lambda: fk.BoxCox(lmbda=1, method="guerrero"),
        lambda: fk.AutoARIMA(select_regressors=True),
        lambda: setattr(fk.SES(), "alpha", 0.5),
    ],
)
def test_a_spec_refuses_what_it_would_ignore(build):
    with pytest.raises(ValidationError):
        build()
