project('scipy_snopt', 'c', 'cython', meson_version: '>=1.4', default_options: ['optimization=3'])

py = import('python').find_installation(pure: false)
cython = [py, files('translate.py')]
compiler = meson.get_compiler('c')

# No fused multiply-add, so that an iteration path does not depend on the compiler.
add_project_arguments(
  compiler.get_supported_arguments('-ffp-contract=off', '-fno-math-errno'),
  language: 'c',
)

# Every .py file is installed. Where a compiled module lies beside one, Python imports that instead.
install_subdir('scipy_snopt', install_dir: py.get_install_dir(), install_tag: 'python-runtime')

# Cython's memoryview support is compiled once, here, and not into each module.
py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [cython, '-3', '--generate-shared=@OUTPUT@']),
  install: true,
  subdir: 'scipy_snopt',
)

# Not nonecheck, with which Cython refuses `self.count += 1` in a method that runs without the GIL.
checked = get_option('bounds_check') ? 'True' : 'False'
directives = [
  'boundscheck=' + checked,
  'initializedcheck=' + checked,
  'wraparound=False',
  'cdivision=True',
  'cpow=True',
  'infer_types=True',
  'auto_pickle=False',
]

# Each folder's meson.build sets `compiled` to its .py files in Cython's pure-Python syntax.
# No two compiled modules may have the same name.
folders = [
  '_model',
  '_linalg',
  '_linalg/lu',
  '_linalg/ldl',
  '_qp',
  '_qp/simplex',
  '_qp/kkt',
  '_sqp',
  '_sqp/functions',
  '_sqp/hessians',
  '_sqp/interior',
  '_sqp/probes',
  '_sqp/units',
  '_interfaces',
]
# Cython's own list of dependencies misses some indirect ones, so each module depends on every .pxd.
declarations = ['scipy_snopt/_qp/codes.pxd']
modules = {}
foreach folder : folders
  subdir('scipy_snopt' / folder)
  modules += {folder: compiled}
  foreach name : compiled
    if import('fs').exists('scipy_snopt' / folder / name + '.pxd')
      declarations += 'scipy_snopt' / folder / name + '.pxd'
    endif
  endforeach
endforeach

foreach folder, names : modules
  foreach name : names
    module = 'scipy_snopt' / folder / name
    source = custom_target(
      input: module + '.py',
      output: module.underscorify() + '.c',
      depend_files: declarations,
      command: [
        cython, '-3', '--shared=scipy_snopt._cyutility', '-X', ','.join(directives),
        '-I', meson.project_source_root(), '@INPUT@', '-o', '@OUTPUT@',
      ],
    )
    py.extension_module(name, source, install: true, subdir: 'scipy_snopt' / folder)
  endforeach
endforeach
