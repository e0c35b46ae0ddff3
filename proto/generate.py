"""Regenerate python/basinplan/v1 from the proto files: `python proto/generate.py [FOLDER]`.

The generated code refuses a grpcio or protobuf older than the versions stamped in it, so after a
change of generator raise the floors in pyproject.toml to match.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

PROTO = Path(__file__).resolve().parent


def generate(folder: Path) -> None:
    """Write the package basinplan/v1 under `folder`."""
    # protoc finds the mypy plugins on PATH, which lacks a virtual environment that is not active.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])

    def protoc(outputs: list[str], pattern: str) -> None:
        sources = sorted(str(source.relative_to(PROTO)) for source in PROTO.rglob(pattern))
        flags = [f"--{output}_out={folder.resolve()}" for output in outputs]
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *flags, *sources]
        subprocess.run(command, check=True, cwd=PROTO, env={**os.environ, "PATH": path})

    protoc(["python", "mypy"], "*.proto")
    protoc(["grpc_python", "mypy_grpc"], "planner.proto")


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else PROTO.parent / "python")
