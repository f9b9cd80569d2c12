compiled = ['assembly', 'clock', 'colouring', 'rounding', 'sparse', 'triangle', 'vectors']
