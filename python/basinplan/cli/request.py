"""`basinplan request`."""

from typing import Annotated

import typer

from basinplan.cli.options import StudyFile, open_study
from basinplan.cli.terminal import print_json


def request(
    path: StudyFile,
    as_text: Annotated[
        bool,
        typer.Option("--text", help="Hold the study's own text and record files, not its series."),
    ] = False,
) -> None:
    """Print a study as a gRPC request in protobuf's JSON, for ValidateStudy, Plan or StartRun."""
    from google.protobuf.json_format import MessageToDict

    from basinplan.service.study_messages import study_to_message, study_to_text_message

    study = open_study(path)
    message = study_to_text_message(path) if as_text else study_to_message(study)
    print_json({"study": MessageToDict(message)})
