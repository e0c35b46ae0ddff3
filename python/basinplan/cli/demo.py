"""`basinplan demo`."""

from pathlib import Path
from typing import Annotated

import typer

from basinplan.cli import remote
from basinplan.cli.options import open_study
from basinplan.cli.plan import present
from basinplan.cli.progress import watching
from basinplan.cli.terminal import note
from basinplan.examples import example_path
from basinplan.reading.loading import with_search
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
    study = with_search(open_study(example_path()), fit_rules="front")
    with (
        in_background(Settings(listen=Address("127.0.0.1", 0))) as ports,
        remote.connect(str(ports.grpc)) as client,
    ):
        note(f"Planning {study.name} on a gRPC server at {ports.grpc}\n")
        with watching(study.search.tolerance) as display:
            for update in client.iter_plan(study, on_closing=display.show_closing):
                display.show(update)
    assert update.plan is not None
    present(study, update.plan, out=out, as_json=False)
