"""Markov chains, outage tables, load and wind models, samplers and estimators."""
