"""One file a setting, and the Gymnasium adapters that they share."""
