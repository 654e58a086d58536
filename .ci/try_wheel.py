"""Install the wheel into a fresh environment, and run each command once outside the checkout.

    try_wheel.py newest    The newest Python here and the newest libraries, without extras.
    try_wheel.py oldest    The oldest supported Python here and the declared lower bounds.

It needs the `dev` extra, for hatchling and uv.
"""

import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
OLDEST_PYTHON = (3, 11)
PATIENCE_SECONDS = 600
COMMANDS = [
    "examples",
    "examples isolator-strong --output copy.toml",
    "solve copy.toml --frequency 3.86 --output solved.nc",
    "solve microwave-isolator --frequency 3.86GHz --output solved.csv",
    "library gold --limit 1",
    "material main/Au/Johnson --band 500nm:1000nm --tol 0.03",
    "solve gold.toml --wavelength 633nm",
    "sweep isolator-strong --frequency 3.8:3.9:3 --vary layers[1].thickness=1,1.1 -o swept.nc",
    "smatrix parametric-amplifier --frequency 5GHz --input left:0 --output matrix.nc",
    "verify isolator-strong --frequency 3.86",
    "modes isolator-strong --count 1",
    "pulse isolator-strong --duration 20 --output pulse.nc",
    "fit static-pair",
    "bands photonic-time-crystal --wavenumber 0:2:21 --output bands.nc",
    "tolerance isolator-strong -f 3.86 --error layers[*].thickness=0.5% --samples 5"
    " --max-loss 3 --output built.nc",
    "optimize isolator-strong --frequency 3.86 --free layers[1].thickness=1:1.2 --starts 1"
    " --max-loss 3 --output designed.toml",
    "paper --output report",
]
WITH_EXTRAS = ["solve microwave-isolator --output solved.s2p"]
GOLD = """
[[layers]]
thickness = "20 nm"
material = { library = "main/Au/Johnson" }
"""
# Nothing of the checkout or of another environment may be found by accident.
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("PYTHONPATH", "VIRTUAL_ENV", "NUMBA_CACHE_DIR")
}


def main(age: str) -> None:
    tried = {command.split()[0] for command in COMMANDS} | {"dashboard"}
    if untried := {path.stem for path in ROOT.glob("hbsolve/cli/commands/[!_]*.py")} - tried:
        sys.exit(f"Add to COMMANDS: {', '.join(sorted(untried))}")
    with TemporaryDirectory() as name:
        folder = Path(name)
        hbsolve = install(age, folder)
        (folder / "gold.toml").write_text(GOLD)
        for command in COMMANDS + (WITH_EXTRAS if age == "oldest" else []):
            print(f"hbsolve {command}", flush=True)
            run([hbsolve, *shlex.split(command)], folder)
        print("hbsolve dashboard", flush=True)
        fetch_dashboard(hbsolve, folder)


def pythons() -> dict[tuple[int, ...], Path]:
    """The supported interpreters on the PATH and among pyenv's, by version."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        folders += Path(run(["pyenv", "root"], ROOT).strip()).glob("versions/*/bin")
    found = {tuple(sys.version_info[:3]): Path(sys.executable)}
    ask = "import ensurepip, sys; print(*sys.version_info[:4])"
    for path in (path for folder in folders for path in folder.glob("python3.[1-9][0-9]")):
        # The shim of an unselected version fails, as does a Python that cannot make a venv.
        answer = subprocess.run([path, "-c", ask], capture_output=True, text=True).stdout.split()
        if answer[3:] == ["final"]:
            found.setdefault(tuple(map(int, answer[:3])), path)
    return {version: path for version, path in found.items() if version >= OLDEST_PYTHON}


def install(age: str, folder: Path) -> Path:
    """The `hbsolve` program of a new environment in `folder`."""
    version, base = {"newest": max, "oldest": min}[age](pythons().items())
    print(f"Python {'.'.join(map(str, version))} with the {age} libraries", flush=True)
    run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], ROOT)
    (wheel,) = folder.glob("*.whl")
    run([base, "-m", "venv", "venv"], folder)
    python = folder / "venv" / "bin" / "python"
    if age == "oldest":
        uv = [sys.executable, "-m", "uv", "pip", "install", "--python", python]
        extras = ["--extra", "touchstone", "--extra", "cluster"]
        run([*uv, "--resolution", "lowest-direct", "-r", "pyproject.toml", *extras], ROOT)
    run([python, "-m", "pip", "install", wheel], folder)
    return python.with_name("hbsolve")


def fetch_dashboard(hbsolve: Path, folder: Path) -> None:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [hbsolve, "dashboard", "--no-browser", "--port", str(port)]
    log = folder / "dashboard.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, cwd=folder, env=ENVIRONMENT, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while f":{port}" not in log.read_text():
            if server.poll() is not None or time.monotonic() > deadline:
                sys.exit("The dashboard did not start.")
            time.sleep(0.2)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/", timeout=PATIENCE_SECONDS) as reply:
            page = reply.read().decode()
        if "data-root-id" not in page or "Traceback" in log.read_text():
            sys.exit("The dashboard failed to build its page.")
    finally:
        server.kill()
        server.wait()
        print(log.read_text(), end="")


def run(command: list[str | Path], folder: Path) -> str:
    """What the command prints. If it fails, so does this script."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}{command[0]} ended with status {done.returncode}")
    return done.stdout


if __name__ == "__main__":
    if sys.argv[1:] not in (["newest"], ["oldest"]):
        sys.exit(__doc__)
    main(sys.argv[1])
