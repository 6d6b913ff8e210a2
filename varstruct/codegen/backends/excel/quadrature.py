"""A fixed quadrature rule, since a spreadsheet cannot adapt its steps: tanh-sinh on each smooth stretch."""

import numpy as np

from varstruct.codegen.program.references import rounded

_STEP = 1 / 32
_STEPS = np.arange(-144, 103)
_ARGUMENTS = np.pi * np.sinh(_STEP * _STEPS)
# Rounded, so that the workbook does not depend on the last digit of a machine's exp.
NODES = np.array([rounded(node, 15) for node in 1 / (1 + np.exp(-_ARGUMENTS))])
WEIGHTS = np.array([rounded(w, 15) for w in _STEP * np.pi * np.cosh(_STEP * _STEPS) / (2 + 2 * np.cosh(_ARGUMENTS))])
ERROR_WEIGHTS = WEIGHTS * (-1.0) ** _STEPS  # give the distance from the rule with half the nodes
TOLERANCE = 1e-7  # of that distance; the error itself is about its square
