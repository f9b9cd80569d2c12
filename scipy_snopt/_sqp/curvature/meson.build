compiled = ['bfgs', 'elements', 'memory', 'model']
