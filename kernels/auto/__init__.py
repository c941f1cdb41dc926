"""The loops behind Auto. Its matrices, terms and features are listed in models/auto/table.py."""
