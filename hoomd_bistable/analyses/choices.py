"""The analyses' defaults, apart from NumPy so that ``--help`` can show them."""

PASSAGE_REPLICAS = 1000
PASSAGE_TIME = 1000.0
#: The work of each replica in the weighted method.
PASSAGE_WORK = 500.0

DWELL_REPLICAS = 128
DWELL_TIME = 10_000.0

DISTRIBUTION_BINS = 200

ACTION_STARTS = ("1", "2", "3", "4")
ACTION_TIME = 1000.0
ACTION_TRIES = 10_000

TIME_STEP_REPLICAS = 64
TIME_STEP_TIME = 1000.0
TIME_STEP_TOLERANCE = 0.05
