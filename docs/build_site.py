"""Build the manual as a site with search and an API reference: ``python docs/build_site.py [DIR]``.

The pages stay plain Markdown. The contents and the reference are made here, beside a copy of them.
"""

import inspect
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType

from sphinx.cmd.build import build_main

import spatialinteract as si

ROOT = Path(__file__).resolve().parents[1]
CONTENTS = {
    "Start": "getting-started reading reading-cameras rasters-and-layers glossary from-r",
    "Collars": "home-ranges movement travel states sites migration occurrence summaries "
    "step-selection habitat cooccurrence interaction networks reactions group-movement comparisons",
    "Cameras and points": "occupancy activity hawkes capture-recapture point-patterns",
    "Notebooks": "notebooks/collars notebooks/migrants notebooks/predator-and-prey "
    "notebooks/cameras",
    "Running": "study-file report-and-map outputs qgis cluster performance",
    "Reference": "api/index CHANGELOG conventions plugins architecture CONTRIBUTING outside-data",
}
SETTINGS = {
    "project": "spatialinteract",
    "release": si.__version__,
    "copyright": "the spatialinteract developers",
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "html_theme": "furo",
    "html_title": f"spatialinteract {si.__version__}",
    "html_static_path": ["static"],
    "html_css_files": ["wrap.css"],
    "default_role": "code",
    "myst_heading_anchors": 4,
    "nb_execution_mode": "off",  # the notebooks are stored with their results, and tested apart
    "napoleon_use_ivar": True,
    "napoleon_use_param": False,
    "napoleon_use_rtype": False,
    "autodoc_member_order": "bysource",
    "maximum_signature_line_length": 90,
    "add_module_names": False,
}
WRAP = ".highlight-text pre, .cell_output pre { white-space: pre-wrap; }\n"  # findings are long


def copy_pages(source: Path) -> None:
    """Lay the pages, the notebooks and the two files from the root side by side."""
    shutil.copytree(ROOT / "docs" / "figures", source / "figures")
    shutil.copytree(
        ROOT / "notebooks", source / "notebooks", ignore=shutil.ignore_patterns("out", ".*")
    )
    for page in [*(ROOT / "docs").glob("*.md"), ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]:
        text = re.sub(r"\]\((\.\./|docs/)", "](", page.read_text("utf-8"))
        (source / page.name).write_text(text, "utf-8")
    trees = (
        f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n"
        + "\n".join(pages.split())
        + "\n```\n"
        for caption, pages in CONTENTS.items()
    )
    with (source / "index.md").open("a", encoding="utf-8") as index:
        index.writelines(trees)


def reference_page(module: ModuleType, title: str) -> str:
    """Document a module's functions, then its classes. Those at the top level stand there only."""
    members = {
        name: getattr(module, name)
        for name in module.__all__
        if module is si or name not in si.__all__
    }
    lines = [title, "=" * len(title), "", inspect.getdoc(module) or "", ""]
    lines += [f".. currentmodule:: {module.__name__}", ""]
    lines += [
        f".. autofunction:: {name}\n" for name, each in members.items() if inspect.isfunction(each)
    ]
    for name, each in members.items():
        if inspect.isclass(each):
            result = issubclass(each, si.Result)
            # Results are made by the analyses, so their constructors are not shown.
            lines += [
                f".. autoclass:: {name}{'()' * result}",
                "   :members:",
                "   :show-inheritance:",
                "",
            ]
    return "\n".join(lines)


def write_reference(folder: Path) -> None:
    """Write a page for the package, and one for each subject."""
    subjects = [name for name in si.__all__ if inspect.ismodule(getattr(si, name))]
    folder.mkdir()
    tree = "\n.. toctree::\n   :hidden:\n\n" + "".join(f"   {name}\n" for name in subjects)
    (folder / "index.rst").write_text(reference_page(si, "Python reference") + tree, "utf-8")
    for name in subjects:
        (folder / f"{name}.rst").write_text(
            reference_page(getattr(si, name), f"si.{name}"), "utf-8"
        )


def main(target: Path) -> int:
    """Build the site. Any warning, such as a broken link or a page left out, fails it."""
    with tempfile.TemporaryDirectory() as name:
        source = Path(name)
        copy_pages(source)
        write_reference(source / "api")
        (source / "static").mkdir()
        (source / "static" / "wrap.css").write_text(WRAP)
        (source / "conf.py").write_text(
            "".join(f"{key} = {value!r}\n" for key, value in SETTINGS.items())
        )
        return build_main(
            ["-q", "-W", "--keep-going", "-d", str(source / ".doctrees"), name, str(target)]
        )


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site"))
