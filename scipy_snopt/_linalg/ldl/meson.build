compiled = ['analysis', 'ordering', 'supernodal']
