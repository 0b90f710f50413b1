"""Installed outside the checkout, from a wheel and from a git URL, the command works.

Both installs must have the same files, so the slow `demo` runs from only one of them. `sample` then
runs from each, against the demo's server.
"""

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
    return folder


def files_of(environment: Path) -> dict[Path, bytes]:
    [package] = environment.glob("lib/*/site-packages/asyncsample")
    files = (path for path in package.rglob("*") if path.is_file())
    return {path.relative_to(package): path.read_bytes() for path in files}


def check(commands: list[Path], folder: Path) -> None:
    arguments = [commands[0], "demo", "-n", "2000", "--keep"]
    with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        try:
            for line in demo.stdout:
                print(line, end="", flush=True)
                if login := re.search(r"--env-file (\S+)", line):
                    break
            else:
                sys.exit("the demo ended without saying how to connect")
            for command in commands:
                arguments = [command, "sample", "-n", "5", "--env-file", login[1]]
                lines = subprocess.check_output(arguments, cwd=folder, text=True).splitlines()
                keys = [list(json.loads(line)) for line in lines]
                assert keys == 5 * [["id", "source", "target", "type"]], lines
        finally:
            demo.terminate()
            demo.communicate()


with tempfile.TemporaryDirectory() as name:
    environments = [installed(Path(name, source), source) for source in ("wheel", "git")]
    from_wheel, from_git = map(files_of, environments)
    assert Path("py.typed") in from_wheel, "py.typed is missing"
    assert from_wheel == from_git, "the two installs differ. Is everything committed?"
    check([each / "bin" / "asyncsample" for each in environments], Path(name))
print("installed from a wheel and from a git URL: demo and sample ran", flush=True)
