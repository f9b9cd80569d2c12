compiled = []
