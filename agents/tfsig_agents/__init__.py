"""Controllers, trainers and the benchmark for the tfsig-gym environments."""
