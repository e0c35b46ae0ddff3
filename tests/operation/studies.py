"""Studies small enough to work by hand."""

from basinplan.reading.loading import parse_study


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
