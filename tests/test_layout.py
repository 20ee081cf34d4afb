"""Promised names stay where they were, and modules import one another in one direction."""

import ast
import json
import re
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = sorted((ROOT / "copmix").rglob("[a-z]*.py")) + sorted(ROOT.glob("copmix/*/__init__.py"))
PAPER = "grid operators bandwidth mm marginals mm_mixture diagnostics simulation"
LAYERS = [
    "copulas inputs",
    "base",
    PAPER,
    "model",
    "copula_mixture",
    "criteria",
    "verdict",
    "selection resampling outcomes checking rivals",
    "storage plots",
    "cli",
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer.split()}
PROMISED = {
    "copmix": "CopulaMixture MMCopulaMixture bootstrap check_fit compare_outcomes fit_table load "
    "paper_mixture plugin_bandwidth regress_membership save select_components copulas plots rivals",
    "copmix.bandwidth": "normal_bandwidth plugin_bandwidth",
    "copmix.base": "BaseMixture",
    "copmix.checking": "fit_table check_fit",
    "copmix.cli": "main",
    "copmix.copula_mixture": "CopulaMixture",
    "copmix.copulas": "FAMILIES Copula Independence Gaussian Student OneParameter FGM Longla "
    "Clayton Gumbel Frank Factor Vine get_copula",
    "copmix.diagnostics": "match_labels count_errors trace",
    "copmix.grid": "Kernel KERNELS Grid rescale",
    "copmix.marginals": "Marginal grid_marginals copula_ratio fit_copula copula_kernel",
    "copmix.mm": "Floor Link State mm_state mm_step",
    "copmix.mm_mixture": "DriftWarning MMCopulaMixture",
    "copmix.operators": "Smoother mix objective",
    "copmix.outcomes": "compare_outcomes regress_membership",
    "copmix.plots": "plot_clusters plot_profiles plot_marginals plot_copulas plot_objective "
    "plot_selection",
    "copmix.resampling": "Bootstrap bootstrap",
    "copmix.rivals": "NPEM NPMSL LevineMazo LocationScale ICAMixture ParametricCopulaMixture",
    "copmix.selection": "Selection select_components",
    "copmix.simulation": "paper_mixture paper_methods run_study",
    "copmix.storage": "save load",
}


def on_the_api_page():
    """The module and the name of each entry."""
    cells = json.loads((ROOT / "nbs/use/api.ipynb").read_text(encoding="utf-8"))["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    text = "\n".join("".join(output["data"]["text/markdown"]) for output in outputs)
    for section in re.split(r"(?m)^### ", text)[1:]:
        for name in re.findall(r"(?m)^#### (\w+)", section):
            yield section.split()[0], name


def test_the_promised_names_exist_and_are_those_on_the_api_page():
    promised = {(module, name) for module, names in PROMISED.items() for name in names.split()}
    assert not [
        (module, name) for module, name in promised if not hasattr(import_module(module), name)
    ]
    assert set(on_the_api_page()) == {
        (module, name) for module, name in promised if module != "copmix"
    }


def imports(file):
    """The top-level modules of copmix that a module takes something from."""
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            if source.startswith("copmix"):
                yield from (f"{source}.{alias.name}".split(".")[1] for alias in node.names)


def test_imports_run_one_way():
    wrong = set()
    for file in MODULES:
        own = file.relative_to(ROOT).parts[1].removesuffix(".py")
        for top in imports(file):
            if HEIGHT[top] > HEIGHT[own] or own == "model" and top in PAPER.split():
                wrong.add((file.relative_to(ROOT).as_posix(), top))
    pickling = ("copmix/base.py", "storage")  # a pickle holds the records of a model file
    assert not wrong - {pickling}


def test_the_papers_core_stands_alone_and_is_as_small_as_the_readme_says():
    core = [ROOT / "copmix" / f"{name}.py" for name in ("grid", "operators", "mm")]
    assert {top for file in core for top in imports(file)} <= {"grid", "operators"}
    lines = sum(len(file.read_text(encoding="utf-8").splitlines()) for file in core)
    assert f"about {round(lines, -1)} lines" in " ".join(
        (ROOT / "README.md").read_text("utf-8").split()
    )


def test_no_directive_of_a_notebook_reaches_the_package():
    leaks = [file.name for file in MODULES if re.search(r"(?m)^#\|", file.read_text("utf-8"))]
    assert not leaks, "Fold an exported cell with `#| folded TITLE`."
