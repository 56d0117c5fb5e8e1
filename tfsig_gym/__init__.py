"""Gymnasium environments for traffic signal control."""
