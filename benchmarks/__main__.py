"""The benchmarks' entry point: ``python benchmarks`` lists them, and ``python benchmarks NAME``
runs one. Each is a module in this folder with a function ``main``.
"""

import ast
import importlib
import sys
from pathlib import Path


def descriptions() -> dict[str, str]:
    """Read without importing, since some need packages that may not be installed."""
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    return {file.stem: ast.get_docstring(ast.parse(file.read_bytes())) or "" for file in files}


def main() -> None:
    known, name = descriptions(), "".join(sys.argv[1:2])
    if name not in known:
        print("usage: python benchmarks NAME [--help]\n")
        for each, text in known.items():
            print(f"  {each:15}{text.splitlines()[0]}")
        sys.exit(None if name in ("", "-h", "--help") else f"\nthere is no benchmark {name!r}")
    sys.argv[:2] = [f"python benchmarks {name}"]
    if {"-h", "--help"} & {*sys.argv}:
        print(known[name], end="\n\n")
        if "argparse" not in Path(__file__).with_name(f"{name}.py").read_text("utf-8"):
            return
    sys.stdout.reconfigure(line_buffering=True)
    try:
        importlib.import_module(name).main()
    except ModuleNotFoundError as missing:
        sys.exit(f"{name} needs the module {missing.name}")
    except KeyError as missing:
        if missing.args != ("QSPP_DATA",):
            raise
        sys.exit(f"{name} needs QSPP_DATA to name the folder of public data sets")


if __name__ == "__main__":
    main()
