"""Who arrives when. Every backend draws from here, so a seed gives all the same traffic."""
