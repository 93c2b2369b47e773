"""From rows at any times, such as order lines, to one row for each step.

`options` checks what was asked, and `totals` (with `sums`) finds the rows that are sums of others.
`steps` (with `coverage`) says which steps are whole, and `combining` makes their rows, with
`filling` for the regressors.
"""
