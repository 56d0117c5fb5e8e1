"""Stable-Baselines3: the native vector env as a `VecEnv`, a safe loader, and a fuzzy actor."""

from tfsig_agents.sb3.archive import ModelError
from tfsig_agents.sb3.fuzzy_actor import FuzzyActorCriticPolicy
from tfsig_agents.sb3.loading import LoadedModel, load_model, trained_actions
from tfsig_agents.sb3.shared import SharedDQNPolicy, SharedPolicy
from tfsig_agents.sb3.vec_env import SignalVecEnv, make_sb3_env

__all__ = [
    "FuzzyActorCriticPolicy",
    "LoadedModel",
    "ModelError",
    "SharedDQNPolicy",
    "SharedPolicy",
    "SignalVecEnv",
    "load_model",
    "make_sb3_env",
    "trained_actions",
]
