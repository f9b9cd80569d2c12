compiled = ['sparse', 'triangle', 'vectors']
