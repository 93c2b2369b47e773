"""From rows at any times, such as order lines, to one row for each step.

`options` checks what was asked, `totals` finds the rows that are sums of others, `steps` says
which steps are whole, and `combining` makes the rows, with `filling` for the regressors.
"""
