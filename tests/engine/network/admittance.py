import numpy as np
from scipy.sparse import csr_array


def bus_admittance(grid):
    """The bus admittance matrix, assembled apart from the kernels that it checks."""
    every, on = np.arange(len(grid.buses)), grid.branches[grid.branches["on"]]
    near, far = on["from_bus"], on["to_bus"]
    values = np.concatenate([grid.buses["shunt"], on["yff"], on["yft"], on["ytf"], on["ytt"]])
    places = np.concatenate([every, near, near, far, far]), np.concatenate([every, near, far, near, far])
    return csr_array((values, places), shape=(len(every), len(every)))
