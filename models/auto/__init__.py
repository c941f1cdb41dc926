"""The parts of Auto: what it remembers, its volatility equations, its terms and its hedges."""
