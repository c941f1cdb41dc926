"""Functions of symmetric matrices, through their tridiagonal form.

Each takes the place of LAPACK's eigendecomposition where a user would notice the difference.
docs/evidence/performance.md has the times.
"""
