"""An optimizer for pyOptSparse, which takes the place of its SNOPT."""
