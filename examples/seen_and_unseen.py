"""Train on the 64 training junctions, and score on those and on the 16 that were held out.

python examples/seen_and_unseen.py [SHARE OF THE BUDGETS]
"""

import sys

from tfsig_agents import evaluate, train
from tfsig_agents.settings.isolated import rules_for_any_junction

ENV_ID, SEEN, UNSEEN = "TFSig-Isolated-v0", "junctions-train", "junctions-test"


def main(effort: float = 1.0) -> None:
    shared = {"keywords": {"scenario": SEEN}, "resume": True}
    fuzzy = train(
        ENV_ID,
        "cma-es",
        start=rules_for_any_junction(),
        options={"population": 16, "episodes": 24},
        budget=round(40_000 * effort),
        out="runs/junctions/fuzzy",
        **shared,
    )
    ppo = train(ENV_ID, "ppo", budget=round(12_000 * effort), out="runs/junctions/ppo", **shared)
    controllers = {"vanishing-queue": "vanishing-queue", "fuzzy": fuzzy.path, "ppo": ppo.path}
    sweep, episodes = {"scenario": [SEEN, UNSEEN]}, max(2, round(10 * effort))
    print(evaluate(ENV_ID, controllers, sweep=sweep, episodes=episodes, out="junctions.json"))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
