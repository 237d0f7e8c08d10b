"""The entries of `params` that are not parameters, but which a recursion may read.

A recursion's methods take only a state, a shock and `params`, and users write their own to that
interface. So whatever else a step needs travels with the parameters, under one of these keys.
"""

# The date's regressors: first the mean's, then the variance's, and any realised measure last.
REGRESSORS = "_x"

# The standard normal error of the date's realised measure. Only a simulation has it.
MEASURE_NOISE = "_measure_noise"

# The mean logarithm of the fitted realised measure. `frame_of` gives it to a parameter's frame.
MEAN_LOG_MEASURE = "_measure"

# The position of the first date, and the length of the sample that positions are measured in. It is
# there only if the dates are not those of the fitted sample.
SPAN = "_span"

# The root mean square of the fitted returns, for a recursion of VaR and ES.
ROOT_MEAN_SQUARE = "_spread"

# If it is there, a logistic curve of this slope, in 1/units of the returns, stands in for the
# indicator of a violation. That makes the loss of VaR and ES smooth.
SHARPNESS = "_sharpness"
