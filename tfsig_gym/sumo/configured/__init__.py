"""A user's own SUMO network, given by its .sumocfg or .net.xml, as a site and a backend."""

import os


def is_net_file(scenario: object) -> bool:
    return _ends(scenario, ".net.xml", ".net.xml.gz")


def is_sumo_network(scenario: object) -> bool:
    """Whether a value of the keyword `scenario` is the path of a SUMO configuration or network."""
    return _ends(scenario, ".sumocfg", ".sumo.cfg") or is_net_file(scenario)


def _ends(scenario: object, *endings: str) -> bool:
    return isinstance(scenario, str | os.PathLike) and str(scenario).lower().endswith(endings)
