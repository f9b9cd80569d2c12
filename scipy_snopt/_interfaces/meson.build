compiled = ['scipy_fields']
