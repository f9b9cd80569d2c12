"""The derivatives of a solution by the parameters of its problem. Start reading at `analysis`."""
