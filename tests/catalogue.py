"""The specs that tests run over."""

import forecastkit as fk
from forecastkit.specs.base import SPEC_TYPES

REQUIRED = {
    "moving_average": {"window": 12},
    "ets": {"error": "mul", "trend": "add", "seasonal": "mul", "damped": True},
    "arima": {"order": (1, 1, 1)},
    "sarima": {"order": (1, 0, 1), "seasonal_order": (0, 1, 1, 12)},
    "ensemble": {"models": [fk.Drift(), fk.SES(transform="sqrt")]},
}

# These refuse a series alone. `panels/test_pooled.py` has their contract.
FOR_PANELS = {"pooled": "scikit-learn"}

EVERY_MODEL = [
    SPEC_TYPES[tag](backend=backend, **REQUIRED.get(tag, {}))
    for tag, backends in fk.available_models().items()
    for backend in backends
    if tag not in FOR_PANELS
]

EVERY_ETS = [
    fk.ETS(error=error, trend=trend, damped=damped, seasonal=seasonal)
    for error in ("add", "mul")
    for trend in (None, "add", "mul")
    for damped in ((False, True) if trend else (False,))
    for seasonal in (None, "add", "mul")
]

TERMS = ["x", fk.Lags(column="z", max_lag=2), fk.Power(column="x"), fk.Fourier(), fk.Trend()]

MORE_FORMS = [
    *EVERY_ETS,
    fk.HoltWinters(seasonal="mul", damped=True, alpha=0.3, beta=0.1, gamma=0.2),
    fk.SES(alpha=0.4, initial_level=100),
    fk.Drift(transform="log", bias_adjust=False),
    fk.AutoETS(transform=fk.BoxCox()),
    fk.AutoARIMA(transform=fk.BoxCox(method="guerrero"), criterion="bic"),
    fk.Holt(transform=fk.BoxCox(lmbda=-1)),
    fk.Theta(transform=fk.BoxCox(lmbda=2)),
    fk.AutoARIMA(regressors=TERMS, seasonal=False),
    fk.ARIMA(order=(1, 0, 0), regressors=TERMS, select_regressors=True, backend="pmdarima"),
    fk.STL(periods=[6, 12], model=fk.ARIMA(order=(0, 1, 1), regressors=["x"]), transform="log"),
    fk.Ensemble(models=[fk.Auto(), fk.HoltWinters(seasonal="mul")], weights=[1, 2]),
    fk.Auto(period=30),
    fk.Auto(regressors=["x", fk.Holidays(country="FR")], ignore=[("2017-03", "2017-05")]),
    fk.Auto(regressors=["x"]),
    fk.Theta(transform="log"),
    fk.CalendarRegression(regressors=TERMS, transform="sqrt"),
    fk.Counts(regressors=["x"]),
    fk.Croston(variant="tsb", alpha=0.3),
]
