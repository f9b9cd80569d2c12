compiled = [
  'active_set',
  'basis',
  'hessian',
  'monitor',
  'pricing',
  'program',
  'ratio_test',
  'reduced_hessian',
  'solver',
]
