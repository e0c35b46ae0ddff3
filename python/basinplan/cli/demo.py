"""`basinplan demo`."""

from pathlib import Path
from typing import Annotated

import typer

from basinplan.cli import remote
from basinplan.cli.options import open_study
from basinplan.cli.plan import present
from basinplan.cli.progress import follow
from basinplan.cli.terminal import note
from basinplan.examples import example_path
from basinplan.service.settings import Address, Settings


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write report.html and its tables here.")
    ] = Path("out/demo"),
) -> None:
    """Stream the southern Taiwan example's front from a local gRPC server, and write its report."""
    remote.quieten_grpc()
    from basinplan.report.folder import prepare_folder
    from basinplan.service.server import in_background

    prepare_folder(out)
    study = open_study(example_path())
    with (
        in_background(Settings(listen=Address("127.0.0.1", 0))) as ports,
        remote.connect(str(ports.grpc)) as client,
    ):
        note(f"Planning {study.name} on a gRPC server at {ports.grpc}\n")
        plan = follow(client.iter_plan(study), tolerance=study.search.tolerance)
    present(study, plan, out=out, as_json=False)
