compiled = ['block_pivoting', 'equilibrated', 'interior', 'kkt_solver', 'system']
