"""A stored run's messages, read back as objects."""

from basinplan.advice.results import Plan, Update
from basinplan.runs.record import plan_of
from basinplan.runs.store import Store
from basinplan.service.result_messages import update_from_message
from basinplan.service.study_messages import study_from_message
from basinplan.study.model import Study
from basinplan.v1 import results_pb2, study_pb2


def stored_study(store: Store, run_id: str) -> Study:
    return study_from_message(study_pb2.Study.FromString(store.study(run_id)))


def stored_plan(store: Store, run_id: str) -> Plan:
    """The plan of a run that has ended, in whatever way."""

    def update(generation: int) -> Update:
        return update_from_message(results_pb2.Update.FromString(store.update(run_id, generation)))

    run = store.get(run_id)
    last = run.progress.generation if run.progress else 0
    return plan_of(run, lambda first: map(update, range(first, last + 1)))
