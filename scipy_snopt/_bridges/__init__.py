"""The ways in from other packages and modelling languages."""
