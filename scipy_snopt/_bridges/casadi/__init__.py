"""CasADi models. Only `entry` is imported with the package, since the rest needs CasADi."""
