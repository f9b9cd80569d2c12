compiled = ['clock', 'sparse', 'triangle', 'vectors']
