"""Time simulation and linearisation of machines, their controls and the network."""
