"""The loops behind Auto. They know none of its rows: models/auto/table.py has those."""
