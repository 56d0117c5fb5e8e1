"""SAC under VecNormalize, scored as a live model and again from its files.

python examples/sac_normalised.py [STEPS]
"""

import sys

from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecNormalize

from tfsig_agents import evaluate
from tfsig_agents.sb3 import make_sb3_env

ENV_ID = "TFSig-Isolated-v0"
steps = int(sys.argv[1]) if sys.argv[1:] else 200_000

env = VecNormalize(make_sb3_env(ENV_ID, n_envs=32), gamma=0.96)
model = SAC("MlpPolicy", env, gamma=0.96, policy_kwargs={"net_arch": [64, 64]}, seed=0)
model.learn(steps)

# The statistics are not in the zip. Save them beside it, and `tfsig eval` finds them.
model.save("sac.zip")
env.save("sac_vecnormalize.pkl")
print(evaluate(ENV_ID, {"live": model, "saved": "sac.zip"}, episodes=5))
