"""The backends that the keyword `backend` can name. Each loads when it is first used."""

from importlib import import_module

from tfsig_gym.engine.backend import Backend

BACKENDS = {
    "mctm": "tfsig_gym.mctm.backend:MCTM",
    "sumo": "tfsig_gym.sumo.backend:Sumo",
    "ltm": "tfsig_gym.ltm.backend:LinkModel",
}


def backend_class(name: str) -> type[Backend]:
    module, _, cls = BACKENDS[name].partition(":")
    found: type[Backend] = getattr(import_module(module), cls)
    return found
