"""Mistakes that a type checker must catch. Each comment fails the check if it is not needed."""

import forecastkit as fk

fk.forcast([1, 2, 3], 1)  # type: ignore[attr-defined]
fk.forecast([1, 2, 3], "12")  # type: ignore[arg-type]
fk.forecast([1, 2, 3], 1, aggregate="total")  # type: ignore[arg-type]
fk.forecast([1, 2, 3], 1).to_fram()  # type: ignore[attr-defined]
fk.forecast([1, 2, 3], 1).plot().set_titel("Sales")  # type: ignore[attr-defined]
fk.forecast_many(fk.read_table("y.csv"), 1, id=["a", "b"]).total()  # type: ignore[attr-defined]
fk.ARIMA()  # type: ignore[call-arg]
fk.AutoARIMA(m=12)  # type: ignore[call-arg]
fk.ETS(trend="linear")  # type: ignore[arg-type]
fk.Auto(regressors=[fk.Naive()])  # type: ignore[list-item]
