"""The parts of the report. Each turns stored results into blocks for the page."""
