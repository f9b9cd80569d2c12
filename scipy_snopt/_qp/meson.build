compiled = ['hessian', 'monitor', 'program']
