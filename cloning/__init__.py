"""The population engine."""
