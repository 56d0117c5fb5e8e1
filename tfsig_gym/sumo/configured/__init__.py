"""A user's own SUMO network, given by its .sumocfg, as a site and a backend."""

import os


def is_sumocfg(scenario: object) -> bool:
    """Whether a value of the keyword `scenario` is the path of a SUMO configuration."""
    is_path = isinstance(scenario, str | os.PathLike)
    return is_path and str(scenario).lower().endswith((".sumocfg", ".sumo.cfg"))
