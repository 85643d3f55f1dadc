"""Resistivity sections under a line of surface electrodes."""

from seepwatch_core.ert._forward import LineSolver
from seepwatch_core.ert._invert import FEWEST_READINGS, Section, invert_line
from seepwatch_core.ert._mesh import Grid
from seepwatch_core.ert._repeat import Baseline
from seepwatch_core.ert._survey import REMOTE, LineSurvey

__all__ = ["FEWEST_READINGS", "REMOTE", "Baseline", "Grid", "LineSolver", "LineSurvey", "Section", "invert_line"]
