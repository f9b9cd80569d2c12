"""What scripts that were written for IPOPT expect: its options, its callbacks and its statuses."""
