compiled = ['dual', 'linear', 'pivot_row', 'presolve', 'tableau']
