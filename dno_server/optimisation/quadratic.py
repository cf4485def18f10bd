"""minimise  Σ curvature/2 · x² + linear·x   subject to   matrix·x ≤ upper, with equality in the first row."""

import clarabel
import numpy as np
import scipy.sparse as sp

from interval_data.arrays import Floats


def minimum(curvature: Floats, linear: Floats, matrix: sp.sparray, upper: Floats) -> Floats | None:
    """None if the solver fails."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(upper) - 1)]
    square = sp.csc_matrix(sp.diags_array(curvature))
    solution = clarabel.DefaultSolver(square, linear, sp.csc_matrix(matrix), upper, cones, settings).solve()
    return np.array(solution.x) if str(solution.status) in ("Solved", "AlmostSolved") else None
