"""What a fit says, as arrays. As a program, it says that of saved fits after more rows."""

import pickle
import sys
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np

import flexm


def sayings(fit):
    held = dict.fromkeys(fit.assets[fit.mean.notna()], 1.0)
    said = {
        "forecast": fit.forecast(20),
        "covariances": fit.covariances,
        "mean": fit.mean,
        "residuals": fit.residuals,
        "likelihood": fit.loglikelihood,
        "paths": fit.simulate_paths(3, 8, seed=1),
        "risk": fit.risk(held).value_at_risk,
        **fit.params,
    }
    return {name: np.asarray(value) for name, value in said.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for path in Path(sys.argv[1]).glob("*.zarr"):
        later = pickle.loads(path.with_suffix(".later").read_bytes())
        unused = AssertionError("the filter ran through the rows, in place of the saved state")
        with patch("flexm.models.fits.record.before_last", side_effect=unused):
            fit = flexm.load_fit(path)
        np.savez(path.with_suffix(".npz"), **sayings(fit.filter(later)))
