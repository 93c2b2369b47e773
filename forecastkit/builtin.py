"""The models that come with forecastkit. Adapters are named, so that none loads before its use."""

from forecastkit.registry import register
from forecastkit.specs import arima, baselines, combined, smoothing
from forecastkit.specs.base import Spec

_MODELS: tuple[tuple[str, str, list[type[Spec]]], ...] = (
    ("closed_form", "backends.baselines:MeanAdapter", [baselines.Mean]),
    ("closed_form", "backends.baselines:MovingAverageAdapter", [baselines.MovingAverage]),
    ("closed_form", "backends.baselines:NaiveAdapter", [baselines.Naive, baselines.SeasonalNaive]),
    ("closed_form", "backends.baselines:DriftAdapter", [baselines.Drift]),
    (
        "statsmodels",
        "backends.ets:ETSAdapter",
        [smoothing.SES, smoothing.Holt, smoothing.HoltWinters, smoothing.ETS],
    ),
    ("statsmodels", "backends.ets:AutoETSAdapter", [smoothing.AutoETS]),
    ("statsmodels", "backends.autoreg:AutoRegAdapter", [arima.AR]),
    ("statsmodels", "backends.arima:ARIMAAdapter", [arima.ARIMA, arima.SARIMA, arima.AutoARIMA]),
    ("pmdarima", "backends.pmd:PmdarimaAdapter", [arima.ARIMA, arima.SARIMA, arima.AutoARIMA]),
    ("statsmodels", "backends.theta:ThetaAdapter", [smoothing.Theta]),
    ("statsmodels", "fitting.stl:STLModel", [combined.STL]),
    ("members", "fitting.ensemble:EnsembleModel", [combined.Ensemble]),
    ("members", "fitting.auto:AutoModel", [combined.Auto]),
)

for _backend, _adapter, _specs in _MODELS:
    for _spec in _specs:
        register(_spec, f"forecastkit.{_adapter}", backend=_backend)
