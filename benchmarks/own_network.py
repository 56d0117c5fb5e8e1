"""The speed of TFSig-Network-v0 beside sumo-rl, on a .sumocfg of one junction and one hour.

Usage: python benchmarks/own_network.py FILE.sumocfg
"""

import sys

from throughput import single_rates, sumo_rl_rate

from tfsig_gym.sumocfg.config import read_configuration


def main(path: str) -> None:
    config = read_configuration(path)
    files = config.options["net-file"], config.options["route-files"]
    theirs = sumo_rl_rate(*files, f"{config.begin_s:.0f}")
    ours = 3600 * single_rates("TFSig-Network-v0", scenario=path, horizon_s=3600)[1]
    print(f"sumo-rl {theirs:,.0f} and ours {ours:,.0f} simulated s/s: {ours / theirs:.2f} x")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
