"""The SUMO backend.

`install`, `session`, `served`, `simulation`, `trips` and `zones` work with any SUMO network. The
other modules build one from a scenario and run it.
"""
