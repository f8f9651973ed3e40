"""The system model: its tables, their validation, and what-if changes."""
