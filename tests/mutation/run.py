"""Plant one fault at a time in the market's code, and count how many the tests notice.

Cosmic Ray makes the mutants. Its own runner edits the checkout and starts Python afresh for each
one, which takes longer than most of the tests do. Here each runs in a forked process that has the
libraries loaded already and imports the mutant from memory. That needs Linux or macOS.
"""

import argparse
import importlib
import json
import os
import resource
import sys
import zlib
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader

import pytest
from mutants import AREAS, ROOT, Mutant, mutants

RECORD = ROOT / "build" / "mutants.json"
_LIBRARIES = "highspy pandas pyomo.environ scipy.integrate scipy.optimize scipy.signal"
_MOST_CPU_S = 150  # a mutant that loops for ever has been noticed
_PYTEST = ["-x", "--tb=no", "-p", "no:cacheprovider", "-o", "addopts=--import-mode=importlib"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--area", action="append", choices=list(AREAS), help="only this part of the code")
    add("--one-in", type=int, default=1, metavar="N", help="a fixed sample of the mutants")
    add("--resume", action="store_true", help="skip the mutants that an earlier run killed")
    add("--files", type=int, metavar="N", help="run only the first N test files of each area")
    add("-j", "--jobs", type=int, default=os.cpu_count(), metavar="N")
    options = parser.parse_args()
    chosen = [
        mutant
        for mutant in mutants()
        if mutant.area in (options.area or AREAS)
        and zlib.crc32(mutant.name.encode()) % options.one_in == 0
    ]
    os.chdir(ROOT)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    sys.path.insert(0, str(ROOT))
    for library in _LIBRARIES.split():
        importlib.import_module(library)
    for area in dict.fromkeys(mutant.area for mutant in chosen):
        if os.waitpid(_start(area, None, options.files), 0)[1]:
            sys.exit(f"The tests of {area} fail with no fault planted. Run them with pytest.")

    RECORD.parent.mkdir(exist_ok=True)
    killed = set(json.loads(RECORD.read_text()) if options.resume and RECORD.exists() else ())
    waiting = [mutant for mutant in chosen if mutant.name not in killed]
    for mutant, noticed in _outcomes(waiting, options.jobs, options.files):
        if noticed:
            killed.add(mutant.name)
            RECORD.write_text(json.dumps(sorted(killed)))
        else:
            line = mutant.source().splitlines()[mutant.line - 1].strip()
            print(f"Survived: {mutant.path.relative_to(ROOT)}:{mutant.line}: {line}", flush=True)
    for area in [*dict.fromkeys(mutant.area for mutant in chosen), "all"]:
        own = [mutant.name in killed for mutant in chosen if area in (mutant.area, "all")]
        print(f"{area}: {sum(own)} of {len(own)} killed, {sum(own) / len(own):.0%}")


def _outcomes(waiting: list[Mutant], jobs: int, files: int | None) -> Iterator[tuple[Mutant, bool]]:
    """Each mutant as its tests end, and whether they failed."""
    running: dict[int, Mutant] = {}
    while waiting or running:
        while waiting and len(running) < jobs:
            mutant = waiting.pop(0)
            running[_start(mutant.area, mutant, files)] = mutant
        process, status = os.wait()
        yield running.pop(process), status != 0


def _start(area: str, mutant: Mutant | None, files: int | None) -> int:
    """Run the area's tests in a new process, and return its id."""
    if process := os.fork():
        return process
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (_MOST_CPU_S, _MOST_CPU_S))
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if mutant:
            _plant(mutant)
        tests = [ROOT / f"tests/market/test_{name}.py" for name in AREAS[area].tests.split()]
        paths = [str(path) for path in tests[:files]]
        os._exit(pytest.main([*_PYTEST, *paths]))
    finally:
        os._exit(1)


def _plant(mutant: Mutant) -> None:
    read, code = SourceFileLoader.get_code, compile(mutant.source(), mutant.path, "exec")

    def get_code(loader: SourceFileLoader, name: str) -> object:
        return code if loader.path == str(mutant.path) else read(loader, name)

    SourceFileLoader.get_code = get_code


if __name__ == "__main__":
    main()
