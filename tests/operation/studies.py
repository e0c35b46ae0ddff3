"""Studies small enough to work by hand, and a study as the solver's input."""

from basinplan.operation.basin import Basin
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.designs import checked_designs
from basinplan.reading.loading import parse_study
from tests.operation.networks import random_sizes


def one_dam(inflow, target, capacity=10, *, reservoir=None, link=None, **top):
    dam = {"name": "Dam", "capacity": capacity, "inflow": inflow, "initial": {"fraction": 0}}
    return parse_study(
        {
            "time": {"periods": len(inflow)},
            "reservoirs": [dam | (reservoir or {})],
            "demands": [{"name": "Town", "target": target}],
            "links": [{"name": "main", "from": "Dam", "to": "Town"} | (link or {})],
        }
        | top
    )


def operated(study, design=None, **options):
    """One design, given as `basinplan.evaluate` takes it, with its schedule."""
    (result,) = Evaluator(study).designs(
        checked_designs(study, [design or {}]), schedule=True, **options
    )
    return result


def solver_cases(study, count):
    """`count` random designs in each scenario, ready for any method of `_cddp.solve`."""
    scenarios = range(len(study.scenarios))
    return Basin(study).cases(random_sizes(study, count, 0), scenarios, forecast=True)
