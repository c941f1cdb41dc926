import os
import subprocess
import sys

import numpy as np
import pytest
from flexm.kernels.simd.lanes import REGISTER_BYTES
from numpy.testing import assert_allclose

import flexm
from tests import data

# LLVM splits lanes that are wider than the processor's registers, so any machine can run both.
WITH_OTHER_WIDTH = """
import sys, numpy as np, flexm
from unittest.mock import patch

with patch("numba.core.codegen.get_host_cpu_features", lambda: sys.argv[2]):
    import flexm.kernels.simd.lanes as lanes
print(lanes.REGISTER_BYTES)
returns = np.load(sys.argv[1])
np.save(sys.argv[1], [model.fit(returns).forecast() for model in (flexm.FlexM(), flexm.DCC())])
"""


@pytest.mark.processes
def test_the_other_width_of_register_gives_the_same_fits(tmp_path):
    returns = data.weekly_stocks().to_numpy()[:613, :7].copy()
    returns[:90, 2] = np.nan
    np.save(file := tmp_path / "values.npy", returns)
    features = "+avx512f" if REGISTER_BYTES == 32 else "+avx2"
    printed = subprocess.check_output(
        [sys.executable, "-c", WITH_OTHER_WIDTH, file, features],
        env={**os.environ, "FLEXM_CACHE_DIR": str(tmp_path)},
    )
    assert {int(printed), REGISTER_BYTES} == {32, 64}
    here = [model.fit(returns).forecast() for model in (flexm.FlexM(), flexm.DCC())]
    assert_allclose(np.load(file), here, rtol=1e-5)
