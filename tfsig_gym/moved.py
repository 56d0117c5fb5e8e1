"""Where the names of earlier releases are now. `forwarding` explains the table."""

import sys

from tfsig_gym.forwarding import Forwarder

MOVED = {
    "chance": "random_numbers",
    "engine.backend:Row": "engine.backend:EnvMemory",
    "engine.backend:backend_class": "envs.backends:backend_class",
    "scenario.site:Crossing": "scenario.roads:Crossing",
    "scenario.site:Group": "scenario.signal_layout:Group",
    "scenario.site:Lane": "scenario.roads:Lane",
    "scenario.site:Link": "scenario.roads:Link",
    "scenario.site:Node": "scenario.signal_layout:Node",
    "sumo.layout": "sumo.roads",
    "sumo.layout:Layout": "sumo.roads:SumoRoads",
    "sumo.served": "sumo.session_backend",
    "sumocfg": "sumo.configured",
    "sumocfg.config": "sumo.configured.config",
    "sumocfg.site": "sumo.configured.site",
}

sys.meta_path.insert(0, Forwarder("tfsig_gym", MOVED))
