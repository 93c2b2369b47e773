"""Order and parameter search. The models themselves stay with statsmodels."""
