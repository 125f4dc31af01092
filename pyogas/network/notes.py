"""Notes that one part adds to a network and another part looks for."""

# Holds until a station is set or a valve is shut.
NO_SETTINGS = (
    "No settings were chosen, as GasLib gives none: every valve is open, and every station at ratio 1. So this says "
    "nothing of whether the nomination can be served. For that, run pyogas plan, or call feasible_plan."
)
