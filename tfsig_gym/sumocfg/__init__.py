"""A user's own SUMO network, given by its .sumocfg, as a site and a backend."""
