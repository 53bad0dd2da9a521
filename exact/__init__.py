"""The eigensolver engine."""
