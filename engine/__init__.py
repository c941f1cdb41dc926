"""The run of a study, which Python, the command line and Prefect all call."""
