compiled = ['model']
