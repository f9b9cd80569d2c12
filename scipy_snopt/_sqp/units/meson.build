compiled = ['responses', 'suspicion']
