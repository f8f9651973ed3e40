"""Results as text, without Textual: shared by the TUI, the command line and the exports."""
