"""The sizes past which input is refused, and the rounding that it is allowed."""

SCENARIO_BYTES = 1_000_000
COMPONENTS = 10_000
EXPRESSION_CHARACTERS = 2_000
LEVELS = 50
EVENTS_PER_HISTORY = 100_000
MACHINES = 10_000
PARTS_IN_A_FLEET = 100_000
EVENTS_IN_OPERATION = 2_000_000
EXPERIMENT_POINTS = 1_000_000
DATA_ROWS = 5_000_000
# Like units in a total, and units that are each simulated.
UNITS, SIMULATED_UNITS = 10**9, 10**7
# Logged sums are rounded.
HALF_A_CENT = 0.005
