"""Excitation systems, after IEEE Std 421.5."""
