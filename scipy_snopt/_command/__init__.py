"""The command scipy-snopt."""
