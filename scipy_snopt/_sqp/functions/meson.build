compiled = ['calls', 'evaluator', 'point', 'cheap_check']
