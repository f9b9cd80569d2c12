"""Functions with kinks, such as abs and max: a proximal bundle method finishes what SQP cannot."""
