"""Installs a package with pip, offline and into a folder of its own, and runs commands with it."""

import json
import os
import subprocess
import sys


def install(package, site):
    """Returns a function that runs `python -m MODULE ...` with the package installed."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # With no index and no --no-deps, this fails if the package asks for anything at all.
    offline = ["--no-index", "--no-build-isolation", "--target", site, package]
    subprocess.run([*pip, *offline], check=True)
    environment = os.environ | {"PYTHONPATH": str(site), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    def run(*arguments):
        command = [sys.executable, "-m", *map(str, arguments)]
        done = subprocess.run(
            command, cwd=site.parent, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout) if "json" in arguments else done.stdout

    return run
