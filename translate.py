"""Cython's command line, with one setting that it has no flag for. meson.build runs this.

A memoryview is passed by value, with room for seven dimensions. None here has more than two.
"""

from Cython.Compiler import Options

Options.buffer_max_dims = 3  # one more than the most; the compiler's modules read it as they are imported

from Cython.Compiler.Main import setuptools_main  # noqa: E402

setuptools_main()
