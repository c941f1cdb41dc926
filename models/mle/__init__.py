"""Maximum likelihood for the models that fit many parameters together."""
