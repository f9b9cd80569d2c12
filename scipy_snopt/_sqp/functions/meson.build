compiled = ['point']
