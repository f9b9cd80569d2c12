compiled = ['bfgs', 'elements', 'model', 'storage']
