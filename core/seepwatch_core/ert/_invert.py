"""A smooth section that fits a survey, by Gauss-Newton steps on ln(resistivity).

It minimises sum(huber(misfit / error)) + smoothing * integral(|grad ln(resistivity)|^2). The smoothing starts strong
and is eased at each step, until the readings are fitted to their errors or easing no longer helps (after Constable,
Parker and Constable 1987).
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas, cho_factor, cho_solve

from seepwatch_core._arrays import Floats
from seepwatch_core.ert._errors import Readings, screened
from seepwatch_core.ert._forward import LineSolver, Singles
from seepwatch_core.ert._mesh import Grid
from seepwatch_core.ert._survey import Flags, LineSurvey, electrodes_of

FEWEST_READINGS = 10
# Misfits beyond this many errors pull no harder.
HUBER = 1.5
# A reading is wild if it is missed by a factor of two, and by this many times the median misfit.
WILD_MISFIT, WILD_MEDIANS = np.log(2), 20
# The smoothing falls from the first to no less than the last, by this factor at each step.
FIRST_SMOOTHING, LAST_SMOOTHING, EASING = 100.0, 1.5, 3.0
# Ground is layered, so a change downward costs less than one along the line.
DOWNWARD_WEIGHT = 0.5
# A step that lowers the misfit by less than this share is the last.
LEAST_GAIN = 0.06
MOST_STEPS = 15
ROUGH_ERROR = 0.03
# No cell moves by more than a factor of 20 in one step, where the linearisation means nothing.
LONGEST_STEP = 3.0
# A cell is resolved if doubling the resistivity of a square around it would move the readings by this many errors in
# all. The square's side is an electrode spacing and a fifth of its depth.
RESOLVED_ERRORS = 5.0


@dataclass(frozen=True, eq=False)
class Section:
    """Resistivity under a line, with the shape of `grid`. Cells that are not `resolved` only continue those that are.

    `used` marks the survey's readings that were fitted. `misfit` is ln(fitted / observed) for each of those, and
    `rms_percent` 100 times its RMS. A repeat survey also has the change of each cell from its baseline.
    """

    grid: Grid
    resistivity_ohm_m: Floats
    resolved: Flags
    used: Flags
    misfit: Floats
    smoothing: float
    change_percent: Floats | None = None

    @property
    def readings(self) -> int:
        return len(self.misfit)

    @property
    def rms_percent(self) -> float:
        return float(100 * np.sqrt(np.mean(self.misfit**2)))


def invert_line(survey: LineSurvey) -> Section:
    """The smoothest section that fits the survey. Errors come from its reciprocals and repeats, where it has any."""
    readings = enough(screened(survey))
    solver = LineSolver(survey.x_m, survey.z_m, electrodes_of(readings.keys))
    model, response, resolved, smoothing = fit_section(solver, readings.log_resistance, readings.error)
    misfit = response[readings.group] - np.log(np.abs(survey.resistance_ohm[readings.used]))
    resistivity = np.exp(model).reshape(solver.grid.shape)
    return Section(solver.grid, resistivity, resolved, *without_wild(readings.used, misfit), smoothing)


def without_wild(used: Flags, misfit: Floats) -> tuple[Flags, Floats]:
    """A wild reading had next to no say in the section, and is not counted as fitted."""
    wild = np.abs(misfit) > max(WILD_MISFIT, WILD_MEDIANS * np.median(np.abs(misfit)))
    fitted = used.copy()
    fitted[used] = ~wild
    return fitted, misfit[~wild]


def enough(readings: Readings) -> Readings:
    if len(readings.keys) < FEWEST_READINGS:
        raise ValueError(
            f"a section needs {FEWEST_READINGS} different readings with a positive apparent resistivity, "
            f"and there are {len(readings.keys)}"
        )
    return readings


def fit_section(solver: LineSolver, data: Floats, error: Floats) -> tuple[Floats, Floats, Flags, float]:
    """The model, its response, the resolved cells and the last smoothing, starting from uniform ground."""
    response, jacobian = linearise(solver, np.zeros(np.prod(solver.grid.shape)))
    level = float(np.median(data - response))
    model, response = np.full(jacobian.shape[1], level), response + level
    rough, smoothing = roughness(solver.grid), FIRST_SMOOTHING * EASING
    misfit = robust_misfit((data - response) / error)
    for count in range(MOST_STEPS):
        smoothing = max(smoothing / EASING, LAST_SMOOTHING)
        weight = huber_weights((data - response) / error) / error**2
        pull = (weight * (data - response)).astype(np.float32) @ jacobian - smoothing * (rough @ model)
        step = cho_solve(normal_factor(jacobian, weight, smoothing * rough), pull, check_finite=False)
        step *= min(1, LONGEST_STEP / np.abs(step).max(initial=1e-9))
        cost = len(data) * misfit + smoothing * model @ rough @ model
        for _ in range(4):
            del jacobian  # a long line has no room for two
            tried, jacobian = linearise(solver, model + step)
            now = robust_misfit((data - tried) / error)
            if len(data) * now + smoothing * (model + step) @ rough @ (model + step) < 1.02 * cost:
                break
            step /= 2
        else:
            break
        model, response, gain, misfit = model + step, tried, 1 - np.sqrt(now / max(misfit, 1e-12)), now
        if misfit < 1 or (gain < LEAST_GAIN and count >= 2):
            break
    return model, response, resolved_cells(solver.grid, jacobian, error), smoothing


def rough_fit(solver: LineSolver, data: Floats, response: Floats, jacobian: Floats) -> Floats:
    """One strongly smoothed step from uniform ground, which is enough for sensitivities. `data` may hold NaN."""
    level = np.nanmedian(data - response)
    left, rough = np.nan_to_num(data - response - level), sparse.coo_array(FIRST_SMOOTHING * roughness(solver.grid))
    weight, model = np.isfinite(data) / ROUGH_ERROR**2, np.zeros(jacobian.shape[1])
    for _ in range(2):
        robust = weight * huber_weights((left - jacobian @ model) / (4 * ROUGH_ERROR))
        model = cho_solve(normal_factor(jacobian, robust, rough), (robust * left) @ jacobian, check_finite=False)
    return np.asarray(level + np.clip(model, -LONGEST_STEP, LONGEST_STEP))


def linearise(solver: LineSolver, model: Floats) -> tuple[Floats, Singles]:
    resistance, jacobian = solver.sensitivity(np.exp(model).reshape(solver.grid.shape))
    return np.log(np.abs(resistance)), jacobian


def huber_weights(scaled: Floats) -> Floats:
    return np.asarray(HUBER / np.maximum(np.abs(scaled), HUBER))


def robust_misfit(scaled: Floats) -> float:
    """The mean square of misfits in units of their errors, growing only linearly beyond `HUBER`."""
    inner = np.minimum(np.abs(scaled), HUBER)
    return float(np.mean(inner * (2 * np.abs(scaled) - inner)))


def roughness(grid: Grid) -> sparse.coo_array:
    """R such that m' R m sums the squared differences between neighbouring cells.

    Counting by cells and not by metres smooths more where cells are larger, and the readings tell less.
    """
    along, down = (sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) for n in grid.shape)
    sideways = sparse.kron(along.T @ along, sparse.eye_array(grid.shape[1]))
    downward = sparse.kron(sparse.eye_array(grid.shape[0]), down.T @ down)
    return sparse.coo_array(sparse.csr_array(sideways + DOWNWARD_WEIGHT * downward))


def normal_factor(jacobian: Singles | Floats, weight: Floats, penalty: sparse.coo_array) -> tuple[Floats, bool]:
    """The Cholesky factor of J' W J + penalty. The readings are taken in batches, so that J is never copied whole."""
    normal = penalty.toarray(order="F")
    for start in range(0, len(weight), 2048):
        rows = slice(start, start + 2048)
        normal = blas.dsyrk(1.0, jacobian[rows] * np.sqrt(weight[rows, None]), 1.0, normal, trans=1, overwrite_c=True)
    return cho_factor(normal, overwrite_a=True, check_finite=False)  # type: ignore[no-any-return]


def resolved_cells(grid: Grid, jacobian: Singles, error: Floats) -> Flags:
    coverage = np.sqrt(np.einsum("rc,rc,r->c", jacobian, jacobian, (error**-2).astype(np.float32))).reshape(grid.shape)
    width_m, thickness_m = np.diff(grid.x_edges_m), np.diff(grid.depth_edges_m)
    square_m2 = (4 * thickness_m[0] + grid.depth_m / 5) ** 2
    moved = np.log(2) * coverage * square_m2 / np.outer(width_m, thickness_m)
    # The outermost cells collect the sensitivity of all the ground beyond, and so look better known than they are.
    moved[[0, -1]] = moved[:, -1] = 0
    # Sensitivity changes sign near the electrodes, which leaves holes in ground that is well seen.
    seen = np.logical_or.accumulate(moved[:, ::-1] > RESOLVED_ERRORS, axis=1)[:, ::-1]
    return np.asarray(seen)
