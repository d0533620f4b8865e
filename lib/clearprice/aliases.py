"""The import paths that the notebooks of release 0.1.0 use. They still work, as readers copy notebooks.

The eighth such path, `clearprice.formats.catalogue`, has not moved. Nothing is loaded until it is asked for.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

# Each old path, and the module that has its names now. None stands for a package that only leads to others.
MOVED = {
    "clearprice.cases.external": "clearprice.compendium.external",
    "clearprice.cases.resizing": "clearprice.compendium.resizing",
    "clearprice.cases.rts_network": "clearprice.compendium.rts_network",
    "clearprice.display": None,
    "clearprice.display.plots": "clearprice.report.display.plots",
    "clearprice.report.style": "clearprice.compendium.style",
    "clearprice.study": None,
    "clearprice.study.scorecard": None,
    "clearprice.study.scorecard.card": "clearprice.compendium.scorecard.card",
    "clearprice.study.scorecard.verdicts": "clearprice.compendium.scorecard.verdicts",
}


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=MOVED[name] is None) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        if (new := MOVED[module.__name__]) is not None:
            sys.modules[module.__name__] = import_module(new)

    def get_code(self, name: str) -> CodeType:
        """`python -m clearprice.cases.external` still downloads the third-party cases."""
        return compile("import clearprice.compendium.__main__" * name.endswith("external"), name, "exec")


# It goes first, so that a folder which an upgrade has left empty is not taken for one of these packages.
sys.meta_path.insert(0, _Aliases())
