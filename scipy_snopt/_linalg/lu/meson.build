compiled = ['elimination', 'factors', 'markowitz', 'storage', 'substitution']
