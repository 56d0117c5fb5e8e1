"""The loop that joins a signal logic to a backend, for a batch of episodes."""
