"""Functions of symmetric matrices, through their tridiagonal form."""
