compiled = ['bfgs', 'memory', 'model']
