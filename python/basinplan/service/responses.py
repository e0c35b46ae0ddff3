"""The work of each call that solves without searching, as a generator of its responses."""

from collections.abc import Generator

from basinplan.rules.fitting import fit_study_rules
from basinplan.runs.store import Store
from basinplan.service import requests
from basinplan.service.enums import to_word
from basinplan.service.evaluations import Call
from basinplan.service.messages import from_message, optional, to_message
from basinplan.service.parts import PART_BYTES, split, split_schedule
from basinplan.service.result_messages import scenario_names
from basinplan.service.stored import stored_plan, stored_study
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1 import results_pb2, rules_pb2, yields_pb2
from basinplan.yields.finding import find_yields
from basinplan.yields.question import Question


def evaluate_designs(
    request: pb.EvaluateDesignsRequest, call: Call
) -> Generator[pb.EvaluateDesignsResponse, None, None]:
    Response = pb.EvaluateDesignsResponse
    study, wanted = requests.checked_designs(
        request.study, request.designs, request.operation, call.settings
    )
    with call.evaluator(study) as evaluator:
        designs = evaluator.designs(
            wanted,
            phase=optional(request, "phase"),
            operation=to_word(results_pb2.Operation, request.operation) or "optimal",
            look_ahead=optional(request, "look_ahead"),
            schedule=request.schedule,
            scenario=optional(request, "scenario"),
            bound=not request.skip_bound,
            cancel=call.cancel,
        )
        for position, design in enumerate(designs):
            if position == 0 and (names := scenario_names(study)):
                yield from split(Response(scenario_names=pb.ScenarioNames(names=names)))
            yield Response(position=position, design=to_message(design, results_pb2.Design))
            for chunk in split_schedule(design.schedule) if design.schedule else ():
                yield Response(position=position, schedule=chunk)


def fit_rules(
    request: pb.FitRulesRequest, call: Call
) -> Generator[pb.FitRulesResponse, None, None]:
    def tell(done: int, total: int) -> None:
        call.send(pb.FitRulesResponse(progress=pb.FitProgress(done=done, total=total)))

    study, design = requests.checked_design(request, call.settings)
    phase, seed = optional(request, "phase"), optional(request, "seed")
    with call.evaluator(study) as evaluator:
        fitted = fit_study_rules(
            study, evaluator, design, phase=phase, seed=seed, cancel=call.cancel, progress=tell
        )
    yield from split(pb.FitRulesResponse(fitted=to_message(fitted, rules_pb2.FittedRules)))


def find_yield(
    request: pb.FindYieldRequest, call: Call
) -> Generator[pb.FindYieldResponse, None, None]:
    number = request.question.operation
    study, designs = requests.checked_designs(request.study, request.designs, number, call.settings)
    operation = to_word(results_pb2.Operation, number) or "optimal"
    question = from_message(Question, request.question, operation=operation)
    with call.evaluator(study) as evaluator:
        yields = find_yields(study, evaluator, designs, question, cancel=call.cancel)
        for position, found in enumerate(yields):
            yield pb.FindYieldResponse(
                position=position, result=to_message(found, yields_pb2.Yield)
            )


def send_report(
    store: Store, run_id: str, call: Call
) -> Generator[pb.GetRunReportResponse, None, None]:
    from basinplan.report.folder import report_files  # plotting is slow to import

    study, plan = stored_study(store, run_id), stored_plan(store, run_id)
    with call.memory.reserved(study):
        files = report_files(study, plan, threads=call.settings.threads, cancel=call.cancel)
        for name, content in files:
            for start in range(0, len(content) or 1, PART_BYTES):
                yield pb.GetRunReportResponse(name=name, chunk=content[start : start + PART_BYTES])
