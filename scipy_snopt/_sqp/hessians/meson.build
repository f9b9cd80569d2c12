compiled = ['bfgs', 'elements', 'memories', 'model']
