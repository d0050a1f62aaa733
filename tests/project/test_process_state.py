"""Importing and calling the package leaves the settings of the user's process as they were."""

import json
import subprocess
import sys

# The first imports happen in a fresh interpreter, so that nothing has been changed already.
# Libraries add warnings filters as they are imported, so only the package's own calls count.
WATCH = """
import gc, importlib, json, logging, os, pkgutil, signal, sys, warnings
import matplotlib.pyplot as plt, numpy as np, pandas as pd
import threadpoolctl  # which sets KMP_DUPLICATE_LIB_OK for everyone who imports it

def settings():
    return {
        "environment": dict(os.environ),
        "directory": os.getcwd(),
        "blocked modules": [name for name, module in sys.modules.items() if module is None],
        "module path": list(sys.path),
        "Ctrl-C": signal.getsignal(signal.SIGINT),
        "garbage collection": (gc.isenabled(), gc.get_threshold()),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "matplotlib": dict(plt.rcParams),
        "numpy": (np.geterr(), np.get_printoptions(), np.random.get_state()[1].tolist()),
        "pandas": pd.describe_option(_print_desc=False),
    }

def watched(add_filter):
    def add(*arguments, **options):
        caller = sys._getframe(1).f_globals["__name__"]
        if caller.startswith("ipfr_support") and warnings.filters is users_filters:
            changed.append(f"warnings filters, by {caller}")
        add_filter(*arguments, **options)
    return add

changed, users_filters = [], warnings.filters  # catch_warnings works on a copy of this list
warnings.filterwarnings = watched(warnings.filterwarnings)
warnings.simplefilter = watched(warnings.simplefilter)
plt.switch_backend("agg")
before = settings()

import ipfr_support as ipfr
from ipfr_support import views

views.headlines(cost=1.0)  # first, so that this call is the one that imports jsonschema
for module in pkgutil.walk_packages(ipfr.__path__, "ipfr_support."):
    if not module.name.endswith(("__main__", ".grading")):  # only nbgrader imports the second
        importlib.import_module(module.name)
case = ipfr.load_case("ieee30")
result = ipfr.clear(case)
result.save("result")
views.explore(lambda x: result.plot(), x=[1])
ipfr.sweep(case, jobs=1, progress=False)
ipfr.batch.student_edition("handout", "01")

changed += [name for name, value in settings().items() if value != before[name]]
print(json.dumps(changed))
"""
FORMATS = "\nimport jsonschema; print(sorted(jsonschema.FormatChecker.checkers))"


def run(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_package_changes_nothing_global(tmp_path):
    *_, changed, formats = run(WATCH + FORMATS, tmp_path)
    assert [formats] == run(FORMATS, tmp_path)
    assert json.loads(changed) == []
