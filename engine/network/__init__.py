"""Topology, AC and DC power flow, and least load shedding."""
