compiled = ['bfgs', 'damped', 'elements', 'exact', 'memories', 'model']
