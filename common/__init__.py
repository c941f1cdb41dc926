"""What every layer needs: errors, tables of returns, their conventions, and digests."""
