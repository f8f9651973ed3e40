"""Sources: synchronous machines, the infinite bus and the wind farm."""
