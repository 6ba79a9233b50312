import importlib
import pkgutil

import benchmarks

IN_OTHER_ENVIRONMENTS = ("emhass_side", "mutants")


def test_every_benchmark_can_still_be_imported():
    names = [one.name for one in pkgutil.iter_modules(benchmarks.__path__) if one.name not in IN_OTHER_ENVIRONMENTS]
    assert [importlib.import_module(f"benchmarks.{name}").__doc__ is not None for name in names] == [True] * len(names)
