"""Warnings of returns that would make the next forecast wrong, whichever way they reach a model.

The reader, a fit and a study's run all call these functions, so they word a fault alike.
"""
