"""Looks at the functions around an iterate, which the major iterations would not take."""
