"""A problem as the methods see it: posed in other units, and mapped back to the user's."""
