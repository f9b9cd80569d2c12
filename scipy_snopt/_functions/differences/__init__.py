"""Derivatives and noise, estimated from values."""
