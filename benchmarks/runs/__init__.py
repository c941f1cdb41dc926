"""The time, memory and safety of whole runs and commands."""
