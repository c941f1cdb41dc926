"""The template, styles and script of the report."""
