"""The report layer: the PRINT and SUMMARY text, made from the engine's records."""
