"""One likelihood for a whole book: its lives, bills, delays, usage, segments and drift.

Given its factors and its usage, a unit's logged claims come, inside its cover, at the rate

    its factors × its speed of ageing × hazard(age)
    × P(the bill exceeds the deductible) × P(the delay is over)

The strongest prior puts a Weibull shape between 0.4 and 4.2, 95% of the time. The drift's newest
period is half a year if its last quarter has under 15 claims. The log weighs the spread of the
drift's steps, but between 0.4 and 0.75 only. A fitted `nominal_rate` of usage is a round figure
near the median.
"""
