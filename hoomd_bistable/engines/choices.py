"""The choices and defaults of a run, apart from NumPy so that ``--help`` can show them."""

NOISES = ("gaussian", "uniform", "leimkuhler-matthews")
PRECISIONS = ("single", "double")
RULE_NAMES = ("authors", "legacy")

DEFAULT_TIME = 3000.0
DEFAULT_REPLICAS = 128
