"""The paths by which the pickles of earlier releases name their classes."""
