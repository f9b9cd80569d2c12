compiled = ['assembly', 'clock', 'colouring', 'sparse', 'triangle', 'vectors']
