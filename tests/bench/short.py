"""Ten minutes of the isolated junction, and controllers that workers can import."""

import numpy as np

from tfsig_gym.scenario import change_scenario

ENV = "TFSig-Isolated-v0"
FLOWS = [{"approach": way, "class": "car", "veh_h": 900} for way in ("EB", "NB")]
SHORT = {"scenario": change_scenario("isolated", {"horizon_s": 600, "demand": {"flows": FLOWS}})}


def end_at_once(observation):
    return [-1.0]


class Restless:
    """Draws from a generator of its own and from the global one, and is never reset."""

    def __init__(self):
        self.rng = np.random.default_rng(5)

    def predict(self, observation):
        return self.rng.uniform(-1, 0, 1) + np.random.uniform(0, 0.2)
