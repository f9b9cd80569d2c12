project(
  'scipy_snopt',
  'c',
  version: run_command('tools/version.py', check: true).stdout().strip(),
  meson_version: '>=1.4',
  default_options: ['optimization=3', 'warning_level=0'], # the C is Cython's, and warnings take time
)

py = import('python').find_installation(pure: false)
fs = import('fs')
fs.read('scipy_snopt/__init__.py') # so that a new version there configures a kept build folder again
translate = [py, files('translate.py')]
compiler = meson.get_compiler('c')

# No fused multiply-add, so that an iteration path does not depend on the compiler.
add_project_arguments(
  compiler.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'),
  language: 'c',
)

# Every .py file is installed. Where a compiled module lies beside one, Python imports that instead.
install_subdir('scipy_snopt', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
py.install_sources('_scipy_snopt_command.py')

# The checked build tests every index, and runs the assertions that state the invariants.
flags = get_option('bounds_check') ? ['--checked'] : []
add_project_arguments(get_option('bounds_check') ? [] : ['-DCYTHON_WITHOUT_ASSERTIONS'], language: 'c')

# The long loops are in the kernels. The other modules mostly call Python: optimizing those calls further would
# double their time to compile and gain next to nothing. Outside the rooms that iterate, even less will do.
kernels = ['_linalg', '_qp']
iterating = ['_functions', '_hessians', '_iterates', '_methods']
light = {'override_options': ['optimization=1']}
lightest = light
if compiler.get_id() == 'gcc'
  # Cython puts this on the long functions that run once, at import.
  light += {'c_args': '-DCYTHON_SMALL_CODE=__attribute__((optimize(0)))'}
  lightest = light + {'override_options': ['optimization=g']}
endif

py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [translate, 'utility', '@OUTPUT@']),
  install: true,
  subdir: 'scipy_snopt',
  kwargs: light,
)

# One process translates each batch, so that two cores can share the work.
batches = {'kernels': [], 'others': []}
declarations = files('declarations/scipy/linalg/cython_blas.pxd', 'scipy_snopt/_qp/codes.pxd')
foreach module : run_command(translate, 'list', check: true).stdout().split()
  batch = module.split('/')[1] in kernels and not module.contains('/drivers/') ? 'kernels' : 'others'
  batches += {batch: batches[batch] + [module]}
  if fs.exists(module + '.pxd')
    declarations += files(module + '.pxd')
  endif
endforeach

foreach batch, modules : batches
  inputs = []
  outputs = []
  foreach module : modules
    inputs += module + '.py'
    outputs += module.underscorify() + '.c'
  endforeach
  sources = custom_target(
    batch,
    input: inputs,
    output: outputs,
    depend_files: declarations,
    command: [translate, '@OUTDIR@', flags, modules],
  )
  foreach k : range(modules.length())
    effort = modules[k].split('/')[1] in iterating ? light : lightest
    # No two compiled modules may have the same name.
    py.extension_module(
      fs.name(modules[k]),
      sources[k],
      install: true,
      subdir: fs.parent(modules[k]),
      kwargs: batch == 'kernels' ? {} : effort,
    )
  endforeach
endforeach
