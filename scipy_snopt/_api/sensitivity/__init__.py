"""`sensitivity`: the user's model and result in, and derivatives in the user's order out."""
