"""Portfolio choice (Nielsen and Rahbek, 2 to 4), and the value of diversification (Orlandi)."""
