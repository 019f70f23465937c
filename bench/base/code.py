"""The code behind a `_target_`: the user's files that it imports, and the installed packages. Nothing is imported."""

import ast
import importlib.util
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from bench.base.environment import SOURCE_ROOT
from bench.base.files import file_hash, fingerprint
from bench.base.imports import import_of, is_installed, note_import
from bench.base.schema import Spec
from bench.base.shared_names import is_ours, share_names
from bench.base.targets import named_by, nested_specs, source_file

# These modules of methods/ go by the `version` in their YAML files. Any other file there counts as the user's own.
_BUILT_IN = """
captum_adapter grad_cam_adapter libraries memory threads
attention batching blind clock contract controls forest gradcam gradexpl gradshap greedy guided hshap
hsic idg kernelshap lime limits lrp lrp_graph map_colours owen quickshift randomness region_masks regions rise saved
saved_guide shap_partition shapbpt superpixel_bpt
"""
# A new version of these would start every result anew, and seldom changes more than the rounding.
_GENERAL_LIBRARIES = """
PIL cv2 hydra llvmlite matplotlib numba numpy omegaconf pandas scipy skimage sklearn threadpoolctl torch torchvision
tqdm typing_extensions yaml
"""


class _Module(NamedTuple):
    path: Path
    content: str  # the file's hash
    imports: list[str]  # with the packages around it


@dataclass
class Code:
    """What some targets run, as far as their `import` statements tell.

    Attributes:
        modules: The user's own, by name. Each comes after those that it imports.
        packages: The version of each installed package that they, or the built-in methods among them, import.
    """

    modules: dict[str, _Module] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)
    _targets: list[str] = field(default_factory=list)
    _seen: set[str] = field(default_factory=set)
    _installed: set[str] = field(default_factory=set)  # the import names of `packages`

    @classmethod
    def of(cls, specs: Iterable[Spec]) -> "Code":
        code = cls(_targets=[named_by(spec) for spec in specs])
        for target in code._targets:
            code._follow(target)
        return code

    @classmethod
    def behind(cls, spec: Spec) -> "Code":
        """With the targets that are nested in it."""
        return cls.of([spec, *nested_specs(spec)])

    @property
    def helpers(self) -> dict[str, str]:
        """The hash of each of the user's modules that no target names itself."""
        named = set(map(source_file, self._targets))
        return {name: module.content for name, module in self.modules.items() if module.path not in named}

    def is_what_python_runs(self) -> bool:
        """False if a file was edited after it was hashed, and imported after that."""
        imported = (module for name, module in self.modules.items() if _is_imported(name, module.path))
        return all(import_of(module.path).content == module.content for module in imported)

    def _follow(self, dotted: str) -> None:
        package = dotted.partition(".")[0]
        if package in sys.stdlib_module_names or package in _GENERAL_LIBRARIES.split():
            return
        if package in self._installed or (is_ours(dotted) and package != "methods"):
            return
        if is_built_in(dotted):
            for imported in _packages_behind(_prefixes(dotted)[1]):
                self._follow(imported)
            return
        for name, path in _files_along(dotted):
            if name in self._seen:
                continue
            self._seen.add(name)
            if is_installed(path) and not is_ours(name) and (found := _distribution(package)):
                self.packages |= found
                self._installed.add(package)
                return
            module = _Module(path, file_hash(path), _imports_in(name, path))
            for imported in module.imports:
                self._follow(imported)
            if _has_code(path):
                self.modules[name] = module

    def _reached_from(self, name: str) -> list[_Module]:
        """The modules that it imports, directly or through others."""
        reached, waiting = set[str](), [name]
        while waiting:
            for dotted in self.modules[waiting.pop()].imports:
                new = self.modules.keys() & set(_prefixes(dotted)) - reached
                reached |= new
                waiting += new
        return [self.modules[one] for one in reached - {name}]


def is_built_in(target: str) -> bool:
    """Whether it is one of the methods that come with the harness."""
    package, _, rest = target.partition(".")
    return package == "methods" and rest.partition(".")[0] in _BUILT_IN.split()


def reload_edited(config: Any) -> None:
    """Import again each of the user's modules that was edited since Python read it, and those that import it."""
    code = Code.of(nested_specs(config))
    for name, module in code.modules.items():
        if not _is_imported(name, module.path) or module.path.suffix != ".py":
            continue
        imported = import_of(module.path)
        changes = (import_of(other.path).changed_at for other in code._reached_from(name))
        if imported.content != module.content or max(changes, default=0) > imported.order:
            # Python would miss an edit of the same size within a second.
            Path(importlib.util.cache_from_source(str(module.path))).unlink(missing_ok=True)
            importlib.reload(sys.modules[name])
            note_import(module.path)
            share_names()  # a reloaded package forgets our folder


@cache
def _packages_behind(built_in: str) -> list[str]:
    """The top-level names that a built-in module imports, directly or through the other built-in ones."""
    packages, seen, waiting = set(), {built_in}, [built_in]
    while waiting:
        for dotted in _imported_by_built_in(waiting.pop()):
            if not is_built_in(dotted):
                packages.add(dotted.partition(".")[0])
            elif (module := _prefixes(dotted)[1]) not in seen:
                seen.add(module)
                waiting.append(module)
    return sorted(packages)


@cache
def _imported_by_built_in(module: str) -> list[str]:
    """Of a module of methods/, or of all the modules of a package there."""
    place = SOURCE_ROOT.joinpath(*module.split("."))
    files = sorted(place.glob("*.py")) if place.is_dir() else [place.with_suffix(".py")]
    return [dotted for path in files for dotted in _parsed(path.read_bytes())[0]]


def _is_imported(name: str, path: Path) -> bool:
    return getattr(sys.modules.get(name), "__file__", None) == str(path)


def _prefixes(dotted: str) -> list[str]:
    parts = dotted.split(".")
    return [".".join(parts[:depth]) for depth in range(1, len(parts) + 1)]


def _files_along(dotted: str) -> Iterator[tuple[str, Path]]:
    """The modules that Python runs on its way to a dotted name."""
    names = _prefixes(dotted)
    folders: list[str] | None = None
    if is_ours(dotted):  # whoever else has a module called `methods`
        names, folders = names[1:], [str(SOURCE_ROOT / names[0])]
    for name in names:
        try:
            spec = PathFinder.find_spec(name.rpartition(".")[2], folders) if folders else importlib.util.find_spec(name)
        except (ImportError, ValueError):  # importing it will say what is wrong
            return
        if spec is None:
            return
        if spec.origin and spec.has_location and Path(spec.origin).is_file():
            yield name, Path(spec.origin)
        if not (folders := list(spec.submodule_search_locations or ())):
            return


def _imports_in(name: str, path: Path) -> list[str]:
    """Those inside its functions too. `from a import b` gives a.b, whether or not b is a module."""
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    found = []
    for relative in _parsed(path.read_bytes() if path.suffix == ".py" else b"")[0]:
        with suppress(ImportError):
            found.append(importlib.util.resolve_name(relative, package))
    return found


def _has_code(path: Path) -> bool:
    return path.suffix != ".py" or _parsed(path.read_bytes())[1]


@cache
def _parsed(source: bytes) -> tuple[list[str], bool]:
    """What a module imports, and whether it has more than a docstring."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return [], True
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (f"{node.module}." if node.module else "")
            names += [module + alias.name for alias in node.names]
    return names, len(tree.body) > (ast.get_docstring(tree) is not None)


def _distribution(package: str) -> dict[str, str]:
    """The name and version under which an importable package was installed. Empty if it was only copied there."""
    found = next(iter(metadata.distributions(name=package)), None) or _owner_of(package)
    if found is None:
        return {}
    version = found.version
    if found.read_text("direct_url.json"):  # from a folder or a repository, where the code changes under one version
        sources = [line for line in (found.read_text("RECORD") or "").splitlines() if ".py," in line]
        version += f"+{fingerprint(sources)[:8]}"
    return {re.sub(r"[-_.]+", "-", found.name).lower(): version}


def _owner_of(package: str) -> metadata.Distribution | None:
    """As `metadata.packages_distributions` would find it, in a tenth of the time."""
    for distribution in metadata.distributions():
        if package in (distribution.read_text("top_level.txt") or "").split():
            return distribution
    for distribution in metadata.distributions():
        if re.search(rf"^{re.escape(package)}[/.]", distribution.read_text("RECORD") or "", re.MULTILINE):
            return distribution
    return None
