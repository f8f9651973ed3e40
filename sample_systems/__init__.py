"""Sample systems in the native format, one folder each."""
