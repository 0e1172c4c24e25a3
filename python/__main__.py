"""What fcssc starts: `python FOLDER controlled|native SCRIPT ARGS...`, in a folder with the binary's own package."""

import importlib.machinery
import importlib.util
import os
import runpy
import sys
import threading

started_with = set(sys.modules)
folder, mode, *sys.argv = sys.argv

if mode == "native":
    importlib.import_module("fcssc")
    sys.path[0] = os.path.dirname(os.path.realpath(sys.argv[0]))
    sys.excepthook = lambda *_: os.abort()
    threading.excepthook = lambda ending: ending.exc_type is SystemExit or os.abort()
    runpy.run_path(sys.argv[0], run_name="__main__")
else:
    # The package looks for the bridge as it is imported.
    name = "fcssc._host.bridge"
    loader = importlib.machinery.ExtensionFileLoader(name, os.path.join(folder, "bridge.so"))
    sys.modules[name] = importlib.util.module_from_spec(
        importlib.machinery.ModuleSpec(name, loader, origin=loader.path)
    )
    importlib.import_module("fcssc._host.script").main(started_with)
