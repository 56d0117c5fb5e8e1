"""An offline dataset of `classical` at work. It needs `pip install 'minari[create,hdf5]'`.

python examples/minari_dataset.py [EPISODES]
"""

import sys

import gymnasium as gym
import minari

from tfsig_agents import Task, resolve
from tfsig_gym.wrappers import UniformInfo

ENV_ID, DATASET = "TFSig-Isolated-v0", "tfsig/isolated/classical-v0"
episodes = int(sys.argv[1]) if sys.argv[1:] else 20

classical = resolve("classical", Task(ENV_ID))  # here, a rule that acts on a batch of observations
env = minari.DataCollector(UniformInfo(gym.make(ENV_ID)), record_infos=True)
for seed in range(episodes):
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        action = env.unwrapped.to_action(classical.act(observation[None])[0])
        observation, _, _, truncated, _ = env.step(action)

dataset = env.create_dataset(DATASET, algorithm_name="classical", description=classical.note)
delays = [episode.infos["metrics"]["mean_delay_s"][-1] for episode in dataset]
print(f"{DATASET}: {dataset.total_steps:,} steps, {sum(delays) / len(delays):.1f} s of delay")
