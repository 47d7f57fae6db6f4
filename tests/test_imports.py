"""An underscored module belongs to its package alone. pyproject.toml holds the other rules of imports."""

import grimp

PACKAGES = "asr", "benchmarks", "decoder", "egs", "frontend", "lm"


def test_no_package_imports_anothers_underscored_module():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    private = [module for module in graph.modules if "._" in module]
    trespasses = [
        f"{importer} imports {module}"
        for module in private
        for importer in graph.find_modules_that_directly_import(module)
        if not f"{importer}.".startswith(module.rpartition("._")[0] + ".")
    ]
    assert "decoder._search" in private and not trespasses
