"""One module for each screen or dialogue of the TUI."""
