"""Installed outside the checkout, from a wheel and from a git URL, `demo` and `sample` work."""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def installed(folder: Path, source: str) -> Path:
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    pip = [folder / "bin" / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
        [wheel] = folder.glob("*.whl")
        requirement = f"{wheel}[local]"
    else:
        # Older pips take a URL with no host for a path.
        requirement = f"asyncsample[local] @ git+{ROOT.as_uri().replace('///', '//localhost/', 1)}"
    subprocess.run([*pip, "install", "--no-compile", requirement], check=True)
    assert list(folder.glob("lib/*/site-packages/asyncsample/py.typed")), "py.typed is missing"
    return folder / "bin" / "asyncsample"


def check(command: Path, folder: Path) -> None:
    arguments = [command, "demo", "-n", "2000", "--keep"]
    with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        try:
            for line in demo.stdout:
                print(line, end="", flush=True)
                if login := re.search(r"--env-file (\S+)", line):
                    break
            else:
                sys.exit("the demo ended without saying how to connect")
            arguments = [command, "sample", "-n", "5", "--env-file", login[1]]
            lines = subprocess.check_output(arguments, cwd=folder, text=True).splitlines()
            keys = [list(json.loads(line)) for line in lines]
            assert keys == 5 * [["id", "source", "target", "type"]], lines
        finally:
            demo.terminate()
            demo.communicate()


for source in "wheel", "git":
    with tempfile.TemporaryDirectory() as name:
        check(installed(Path(name, "environment"), source), Path(name))
    print(f"installed from {source}: demo and sample ran", flush=True)
