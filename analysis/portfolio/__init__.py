"""Portfolio choice and the value of diversification.

The sources are sections 2 to 4 of Nielsen and Rahbek, and Orlandi's thesis.
"""
