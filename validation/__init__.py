"""Published, peer and Relia values side by side. `make validate` writes them to docs/validation.md."""
