"""Calls at many points at once, in other processes or through a function like map."""
