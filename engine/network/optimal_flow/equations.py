"""The Newton equations of the optimal power flow, condensed onto the pattern of the buses.

Injections, ratios and rating uses each touch one bus or one branch, so they are eliminated in closed form. What is left
has a 4 x 4 block wherever the admittance matrix has an entry (Sun and others, 1984).
"""

import math

import numpy as np
from numpy.typing import NDArray

from engine.execution.kernels import kernel
from engine.network.optimal_flow.problem import (
    ACTIVE,
    ANGLE,
    FROM_USE,
    MAGNITUDE,
    PER_BRANCH,
    PER_BUS,
    RATIO,
    SHED,
    Problem,
)
from engine.network.records import Grid, Record
from engine.network.sparse_lu import QUAD, solve

# A branch's five variables are the angle and magnitude of each end, and its ratio. These are their coefficients in the
# angle across the branch and in the logarithm of the product of the voltages.
_IN_ANGLE = np.array([1.0, 0.0, -1.0, 0.0, 0.0])
_IN_PRODUCT = np.array([0.0, 1.0, 0.0, 1.0, 1.0])

_DUAL_DAMPING = 1e-11
_FROM, _TO = np.int64(0), np.int64(1)  # as plain literals, each would compile a copy of what it is passed to


@kernel(inner=True, allocates=False)
def _along(price: complex, power: complex) -> float:
    return price.real * power.real + price.imag * power.imag


@kernel(inner=True, allocates=False)
def linearise_buses(buses: NDArray, problem: Problem) -> None:
    """Begin the matrix, the mismatches and the gradients with what belongs to single buses."""
    variables, matrix = problem.variables, problem.matrix
    for index in range(len(matrix)):
        matrix[index] = 0.0
    for i in range(len(buses)):
        bus, balance, at, block = buses[i], problem.balances[i], PER_BUS * i, 16 * i
        angle, magnitude, shed = variables[at + ANGLE], variables[at + MAGNITUDE], variables[at + SHED]
        matrix[block], matrix[block + 5] = angle.curvature, magnitude.curvature
        matrix[block + 10] = matrix[block + 15] = -_DUAL_DAMPING
        balance.mismatch = 0j
        if not balance.live:
            continue
        vm = math.exp(magnitude.x)
        balance.voltage = complex(vm * math.cos(angle.x), vm * math.sin(angle.x))
        linear, square, shunt = (
            bus.load_current * vm,
            bus.load_admittance * (vm * vm),
            bus.shunt.conjugate() * (vm * vm),
        )
        per_load = 1.0 / shed.high if shed.free else 0.0
        kept, load = 1.0 - shed.x * per_load, bus.load + linear + square
        shed.column = -per_load * load
        balance.mismatch = load + shunt - bus.injection
        slope = kept * (linear + 2.0 * square) + 2.0 * shunt
        magnitude.gradient += _along(balance.price, slope)
        matrix[block + 5] += _along(balance.price, kept * (linear + 4.0 * square) + 4.0 * shunt)
        matrix[block + 6] = matrix[block + 9] = slope.real
        matrix[block + 7] = matrix[block + 13] = slope.imag
        for kind in range(ACTIVE, PER_BUS):
            injection = variables[at + kind]
            column, give = injection.column, 1.0 / injection.curvature
            balance.mismatch += column * injection.x
            injection.gradient += _along(balance.price, column)
            matrix[block + 10] -= give * column.real * column.real
            matrix[block + 11] -= give * column.real * column.imag
            matrix[block + 15] -= give * column.imag * column.imag
        matrix[block + 14] = matrix[block + 11]


@kernel(inner=True, allocates=False)
def linearise_branches(branches: NDArray, problem: Problem, apparent: bool) -> None:
    """Add each branch's flows, with their first and second derivatives. Ratings bound MVA, or else MW."""
    variables, balances, slopes, hessian = problem.variables, problem.balances, problem.flow_slopes, problem.hessian
    for index in range(len(branches)):
        branch, at = branches[index], PER_BUS * len(balances) + PER_BRANCH * index
        near, far, ratio = balances[branch.from_bus], balances[branch.to_bus], variables[at + RATIO]
        if not (branch.on and near.live):
            continue
        behind = near.voltage if ratio.x == 0 else near.voltage * math.exp(ratio.x)
        product = behind * far.voltage.conjugate()
        shunt = branch.from_shunt.conjugate() * _along(near.voltage, near.voltage)
        near_own = (branch.yff - branch.from_shunt).conjugate() * _along(behind, behind)
        far_own = branch.ytt.conjugate() * _along(far.voltage, far.voltage)
        outward, inward = branch.yft.conjugate() * product, (branch.ytf * product).conjugate()
        for a in range(5):
            slopes[0, a] = complex(_IN_PRODUCT[a], _IN_ANGLE[a]) * outward
            slopes[1, a] = complex(_IN_PRODUCT[a], -_IN_ANGLE[a]) * inward
            for b in range(5):
                hessian[a, b] = 0.0
        slopes[0, 1] += 2.0 * (shunt + near_own)
        slopes[0, 4] += 2.0 * near_own
        slopes[1, 3] += 2.0 * far_own
        near_flow, far_flow = shunt + near_own + outward, far_own + inward
        near.mismatch += near_flow
        far.mismatch += far_flow
        near_price = near.price + _limit_end(problem, index, _FROM, near_flow, branch.rating, apparent)
        far_price = far.price + _limit_end(problem, index, _TO, far_flow, branch.rating, apparent)

        even = _along(near_price, outward) + _along(far_price, inward)
        odd = _along(near_price, 1j * outward) - _along(far_price, 1j * inward)
        for a in range(5):
            by_product, by_angle = (
                even * _IN_PRODUCT[a] + odd * _IN_ANGLE[a],
                odd * _IN_PRODUCT[a] - even * _IN_ANGLE[a],
            )
            for b in range(5):
                hessian[a, b] += by_product * _IN_PRODUCT[b] + by_angle * _IN_ANGLE[b]
            variable = variables[
                at + RATIO if a == 4 else PER_BUS * (branch.to_bus if a > 1 else branch.from_bus) + a % 2
            ]
            variable.gradient += _along(near_price, slopes[0, a]) + _along(far_price, slopes[1, a])
        bend = 4.0 * _along(near_price, near_own)
        hessian[1, 1] += bend + 4.0 * _along(near_price, shunt)
        hessian[1, 4] += bend
        hessian[4, 4] += bend
        hessian[3, 3] += 4.0 * _along(far_price, far_own)
        _add_to_matrix(branch, ratio, problem.ratio_columns[index], problem)


@kernel(inner=True, allocates=False)
def _limit_end(problem: Problem, index: int, end: np.int64, flow: complex, rating: float, apparent: bool) -> complex:
    """Tie the use of a rating to the flow at one end. Returns what the limit adds to the price of that flow."""
    use = problem.variables[PER_BUS * len(problem.balances) + PER_BRANCH * index + FROM_USE + end]
    if not use.free:
        return 0j
    slopes, use_slopes, scale = problem.flow_slopes, problem.use_slopes, 1.0 / rating
    by_flow = flow * (2.0 * scale * scale) if apparent else complex(scale)
    use.error = _along(by_flow, flow) * (0.5 if apparent else 1.0) - use.x
    use.gradient -= use.price
    bend = 2.0 * scale * scale * max(use.price, 0.0) if apparent else 0.0
    for a in range(5):
        use_slopes[index, end, a] = _along(by_flow, slopes[end, a])
    for a in range(5):
        stiffness, bent = use.curvature * use_slopes[index, end, a], slopes[end, a]
        for b in range(5):
            problem.hessian[a, b] += stiffness * use_slopes[index, end, b] + bend * _along(bent, slopes[end, b])
    return use.price * by_flow


@kernel(inner=True, allocates=False)
def _add_to_matrix(branch: Record, ratio: Record, column: NDArray[np.float64], problem: Problem) -> None:
    slopes, hessian, matrix = problem.flow_slopes, problem.hessian, problem.matrix
    if ratio.free:
        for end in range(2):
            column[4 * end], column[4 * end + 1] = hessian[2 * end, 4], hessian[2 * end + 1, 4]
            column[4 * end + 2], column[4 * end + 3] = slopes[end, 4].real, slopes[end, 4].imag
        column[8] = ratio.curvature + abs(hessian[4, 4])
    for row in range(2):
        for col in range(2):
            block = 16 * (branch.from_bus, branch.slot_ft, branch.slot_tf, branch.to_bus)[2 * row + col]
            for a in range(2):
                for b in range(2):
                    matrix[block + 4 * a + b] += hessian[2 * row + a, 2 * col + b]
                matrix[block + 4 * a + 2] += slopes[col, 2 * row + a].real
                matrix[block + 4 * a + 3] += slopes[col, 2 * row + a].imag
                matrix[block + 8 + a] += slopes[row, 2 * col + a].real
                matrix[block + 12 + a] += slopes[row, 2 * col + a].imag
            for entry in range(16 if ratio.free else 0):
                matrix[block + entry] -= column[4 * row + entry // 4] * column[4 * col + entry % 4] / column[8]


@kernel(inner=True, allocates=False)
def curves_downward(problem: Problem) -> bool:
    """Whether the step would lead towards a saddle: the factored matrix has more negative eigenvalues than equations.

    By Sylvester's law of inertia they can be counted from the pivots of its diagonal blocks.
    """
    block, negative = problem.hessian, 0
    for i in range(len(problem.balances)):
        for a in range(4):
            for b in range(4):
                block[a, b] = problem.matrix[16 * i + 4 * a + b]
        for _ in range(4):
            k = 0
            for a in range(1, 4):
                if abs(block[a, a]) > abs(block[k, k]):
                    k = a
            negative += block[k, k] < 0
            for a in range(4):
                if a != k:
                    multiple = block[a, k] / block[k, k]
                    for b in range(4):
                        block[a, b] -= multiple * block[k, b]
                    block[a, k] = 0.0
            for b in range(4):
                block[k, b] = 0.0
    return negative > 2 * len(problem.balances)


@kernel(inner=True, allocates=False)
def newton_step(grid: Grid, problem: Problem) -> None:
    """From the variables' residuals and the factored matrix, find every dx. Price changes stay in the step."""
    variables, step, slopes, columns = problem.variables, problem.step, problem.use_slopes, problem.ratio_columns
    count = len(problem.balances)
    for i in range(count):
        at, shortfall = PER_BUS * i, -problem.balances[i].mismatch
        for kind in range(ACTIVE, PER_BUS):
            injection = variables[at + kind]
            if injection.free:
                shortfall -= injection.column * (injection.residual / injection.curvature)
        step[4 * i], step[4 * i + 1] = variables[at + ANGLE].residual, variables[at + MAGNITUDE].residual
        step[4 * i + 2], step[4 * i + 3] = shortfall.real, shortfall.imag
    for index in range(len(grid.branches)):
        at = PER_BUS * count + PER_BRANCH * index
        ratio, ends = variables[at + RATIO], (4 * grid.branches[index].from_bus, 4 * grid.branches[index].to_bus)
        for end in range(2):
            use = variables[at + FROM_USE + end]
            if use.free:
                pull = use.curvature * use.error - use.residual
                for a in range(4):
                    step[ends[a // 2] + a % 2] -= pull * slopes[index, end, a]
                ratio.residual -= pull * slopes[index, end, 4]
        for a in range(8 if ratio.free else 0):
            step[ends[a // 4] + a % 4] -= columns[index, a] * ratio.residual / columns[index, 8]

    solve(grid.pattern, problem.matrix, step, QUAD)

    for i in range(count):
        price_change = complex(step[4 * i + 2], step[4 * i + 3])
        for kind in range(PER_BUS):
            variable = variables[PER_BUS * i + kind]
            if variable.free and kind < ACTIVE:
                variable.dx = step[4 * i + kind]
            elif variable.free:
                variable.dx = (variable.residual - _along(price_change, variable.column)) / variable.curvature
    for index in range(len(grid.branches)):
        at = PER_BUS * count + PER_BRANCH * index
        ratio, ends = variables[at + RATIO], (4 * grid.branches[index].from_bus, 4 * grid.branches[index].to_bus)
        if ratio.free:
            ratio.dx = ratio.residual / columns[index, 8]
            for a in range(8):
                ratio.dx -= columns[index, a] * step[ends[a // 4] + a % 4] / columns[index, 8]
        for end in range(2):
            use = variables[at + FROM_USE + end]
            if use.free:
                use.dx = use.error + slopes[index, end, 4] * ratio.dx
                for a in range(4):
                    use.dx += slopes[index, end, a] * step[ends[a // 2] + a % 2]
