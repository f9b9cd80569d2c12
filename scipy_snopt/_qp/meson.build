compiled = [
  'active_set',
  'basis',
  'crash',
  'hessian',
  'monitor',
  'pricing',
  'program',
  'ratio_test',
  'reduced_hessian',
  'scaled_program',
  'scaling',
  'solver',
]
