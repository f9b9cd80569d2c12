compiled = ['cone']
