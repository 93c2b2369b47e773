"""Information criteria."""

from dataclasses import dataclass, field

from forecastkit.numerics.criteria import information


@dataclass(frozen=True)
class Criteria:
    """The likelihood and its criteria, on the transformed scale; NaN without a likelihood.

    Two fits' criteria compare only if their `basis` is the same.

    >>> round(fk.ARIMA(order=(0, 1, 0)).fit(airline).criteria.aic, 1)
    1413.9
    """

    loglik: float
    aic: float
    aicc: float
    bic: float
    n_params: int
    n_obs: int
    basis: str = field(default="", repr=False)

    @classmethod
    def of(cls, loglik: float, n_params: int, n_obs: int, basis: str = "") -> "Criteria":
        """The criteria that follow from a log-likelihood."""
        aic, aicc, bic = (
            information(name, float(loglik), n_params, max(n_obs, 1))
            for name in ("aic", "aicc", "bic")
        )
        return cls(float(loglik), aic, aicc, bic, n_params, n_obs, basis)
