"""Size reservoirs: the cost-shortage Pareto front, with a proof of how close it is.

The names exported here are the whole public interface. Each is imported on first use, so that
`import basinplan` and the command line start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from basinplan.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from basinplan.advice.results import Achievable as Achievable
    from basinplan.advice.results import Closing as Closing
    from basinplan.advice.results import Plan as Plan
    from basinplan.advice.results import Progress as Progress
    from basinplan.advice.results import Stage as Stage
    from basinplan.advice.results import Strategy as Strategy
    from basinplan.advice.results import StrategyPhase as StrategyPhase
    from basinplan.advice.results import Update as Update
    from basinplan.api import evaluate as evaluate
    from basinplan.api import iter_plan as iter_plan
    from basinplan.api import plan as plan
    from basinplan.client import Client as Client
    from basinplan.client import Run as Run
    from basinplan.client import ServerError as ServerError
    from basinplan.faults import Fault as Fault
    from basinplan.faults import StudyError as StudyError
    from basinplan.operation.errors import ClusterError as ClusterError
    from basinplan.operation.results import Costs as Costs
    from basinplan.operation.results import DemandPerformance as DemandPerformance
    from basinplan.operation.results import Design as Design
    from basinplan.operation.results import Performance as Performance
    from basinplan.operation.results import ReservoirPerformance as ReservoirPerformance
    from basinplan.operation.results import Schedule as Schedule
    from basinplan.reading.loading import load_study as load_study
    from basinplan.reading.loading import parse_study as parse_study
    from basinplan.report.folder import write_report as write_report
    from basinplan.rules.api import fit_rules as fit_rules
    from basinplan.rules.results import FittedRules as FittedRules
    from basinplan.study.model import Study as Study
    from basinplan.yields.api import find_yield as find_yield
    from basinplan.yields.results import Drought as Drought
    from basinplan.yields.results import Yield as Yield
else:
    _EXPORTS = {
        "api": ("evaluate", "iter_plan", "plan"),
        "client": ("Client", "Run", "ServerError"),
        "operation.errors": ("ClusterError",),
        "operation.results": (
            "Costs",
            "DemandPerformance",
            "Design",
            "Performance",
            "ReservoirPerformance",
            "Schedule",
        ),
        "report.folder": ("write_report",),
        "rules.api": ("fit_rules",),
        "rules.results": ("FittedRules",),
        "advice.results": (
            "Achievable",
            "Closing",
            "Plan",
            "Progress",
            "Stage",
            "Strategy",
            "StrategyPhase",
            "Update",
        ),
        "faults": ("Fault", "StudyError"),
        "reading.loading": ("load_study", "parse_study"),
        "study.model": ("Study",),
        "yields.api": ("find_yield",),
        "yields.results": ("Drought", "Yield"),
    }
    _HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
