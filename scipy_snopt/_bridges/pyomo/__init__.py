"""Pyomo's models, solved in the same process through an .nl file that stays in memory."""
