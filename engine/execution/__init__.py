"""How work is run: compiled kernels, blocks spread over cores or a cluster, and their CPU time."""
