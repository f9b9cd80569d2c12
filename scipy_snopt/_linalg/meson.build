compiled = ['assembly', 'clock', 'colouring', 'rounding', 'sorting', 'sparse', 'triangle', 'vectors']
