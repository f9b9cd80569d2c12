compiled = ['calls', 'evaluator', 'point', 'screening']
