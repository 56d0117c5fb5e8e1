"""The SUMO backend.

`install`, `session`, `session_backend`, `simulation`, `trips` and `zones` work with any SUMO
network. `configured` runs a user's own. The other modules build one from a scenario and run it.
"""
