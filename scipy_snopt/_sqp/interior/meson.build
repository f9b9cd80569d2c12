compiled = ['standing']
