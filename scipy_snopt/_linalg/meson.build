compiled = ['sparse', 'vectors']
