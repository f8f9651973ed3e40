"""Switchyards as nodes and breakers: their failure states, and what each does to the grid (Violin, 2014)."""
