"""The information criteria that rank fits."""

import math


def information(criterion: str, loglik: float, k: int, n: int) -> float:
    """AIC, AICc or BIC for k parameters, the variance among them, and n observations."""
    if criterion == "bic":
        return k * math.log(n) - 2 * loglik
    aic = 2 * k - 2 * loglik
    if criterion == "aic" or math.isnan(aic):
        return aic
    if n <= k + 1:
        return math.inf
    return aic + 2 * k * (k + 1) / (n - k - 1)
