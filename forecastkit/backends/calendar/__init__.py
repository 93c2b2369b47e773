"""`CalendarRegression`: the calendar's effects, and the forecast of what they leave.

In the order of a fit: `clock` lays the rows out by day; `recipe` chooses the columns and `features`
builds them; `effects` estimates their coefficients, with the regressions of `regression` and the
search of `special_days`, or on few rows with `gaussian_process`; `slopes` has what each regressor
does; `remainder` forecasts what is left; `adapter` joins the parts. `seasons` tests for seasons.

A constant marked "by trial" has no derivation. It was set on the business series of
docs/benchmarks.md, which says how, and its comment gives only its purpose.
"""
