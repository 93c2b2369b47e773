"""From the user's frame to a `Panel`.

`layout` checks the arguments, `reading` makes the `panel`, and `summing` adds a `hierarchy`'s sums.
"""
