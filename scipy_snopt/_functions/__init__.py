"""The user's functions: calls, differences and derivative checks."""
