"""The entries of `params` that are not parameters, but which a family may read.

A family's methods take only `params`, and users write their own to that interface. So whatever else
a density needs travels with the parameters, under one of these keys. The constants that a family
derives in its own `prepared_params` are private to it, and are not listed here.
"""

# If it is there, a sampler is asking, and a special function may be interpolated between the dates.
MAY_INTERPOLATE = "_for_chains"

# Half the log-odds of the first of two components' share in the date's variance.
BALANCE = "_balance"

# Followed by a number from 0: the date's probability of each regime, and then each one's scale.
REGIME_PREFIX = "_regime"
