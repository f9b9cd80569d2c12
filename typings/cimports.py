"""A mypy plugin that reads `from cython.cimports.scipy_snopt.x import Y` as `from scipy_snopt.x import Y`.

Otherwise every compiled class would be Any wherever another compiled module uses it.
"""

from mypy.nodes import ImportFrom, MypyFile
from mypy.plugin import Plugin

_PREFIX = "cython.cimports."
_ORDINARY_IMPORT = 10  # mypy's priority for one
_DECLARED_ONLY_IN_C = ("codes", "status")  # modules whose enums exist only in their .pxd


class CimportPlugin(Plugin):
    def get_additional_deps(self, file: MypyFile) -> list[tuple[int, str, int]]:
        dependencies = []
        for node in [*file.imports, *file.defs]:
            if not isinstance(node, ImportFrom) or not node.id.startswith(_PREFIX + "scipy_snopt"):
                continue
            if not node.id.endswith(_DECLARED_ONLY_IN_C):
                node.id = node.id.removeprefix(_PREFIX)
                dependencies.append((_ORDINARY_IMPORT, node.id, node.line))
        return dependencies


def plugin(version: str) -> type[Plugin]:
    return CimportPlugin
