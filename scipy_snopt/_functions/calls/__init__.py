"""Calls of the user's functions: where they may be made, and what they return."""
