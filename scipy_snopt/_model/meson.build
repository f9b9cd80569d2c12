compiled = ['scans']
