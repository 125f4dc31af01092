"""Constants that the command line's help shows. This module imports nothing, so that `--help` stays fast."""

TOLERANCE = 1e-6  # By how much a limit may be exceeded: in bar for a pressure, otherwise as a share of the limit.
EQUATIONS_OF_STATE = ("ideal", "simple_cnga", "full_cnga", "linear", "papay", "aga", "gerg2008")
