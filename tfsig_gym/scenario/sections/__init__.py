"""The sections of a scenario that only some signal logics read."""
