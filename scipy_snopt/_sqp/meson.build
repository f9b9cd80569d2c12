compiled = [
  'convergence',
  'driver',
  'elastic',
  'journal',
  'line_search',
  'linear_start',
  'merit',
  'nonlinear',
  'subproblem',
]
