"""The formats that are read and written: MPS, SPECS and checkpoints."""
