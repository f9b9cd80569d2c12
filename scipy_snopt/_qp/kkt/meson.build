compiled = ['block_pivoting', 'equilibrated', 'gaps', 'interior', 'kkt_solver', 'system']
