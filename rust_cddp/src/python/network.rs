//! A [`crate::Network`] built from the `ArcData` of operation/core.py.

use numpy::PyReadonlyArray1;
use numpy::ndarray::ArrayView1;
use pyo3::prelude::*;

use super::catch_panic;
use crate::{ArcKind, ArcSpec, InvalidInput, Terms};

/// Each series has one value for each period.
#[derive(FromPyObject)]
struct ArcData<'py> {
    kind: String,
    source: usize,
    destination: Option<usize>,
    reserve: f64,
    cyclic: bool,
    limit: PyReadonlyArray1<'py, f64>,
    gain: PyReadonlyArray1<'py, f64>,
    curvature: PyReadonlyArray1<'py, f64>,
    target: PyReadonlyArray1<'py, f64>,
    toll: PyReadonlyArray1<'py, f64>,
}

impl ArcData<'_> {
    fn spec(&self) -> Result<ArcSpec, InvalidInput> {
        let kind = match self.kind.as_str() {
            "storage" => ArcKind::Storage,
            "river" => ArcKind::River,
            "link" => ArcKind::Link,
            "delivery" => ArcKind::Delivery,
            "ample_delivery" => ArcKind::AmpleDelivery,
            _ => return Err(InvalidInput("an arc's kind is unknown")),
        };
        let Self { source, destination, reserve, cyclic, .. } = *self;
        Ok(ArcSpec { kind, source, destination, reserve, cyclic })
    }

    fn series(&self) -> [ArrayView1<'_, f64>; 5] {
        [&self.limit, &self.gain, &self.curvature, &self.target, &self.toll].map(|s| s.as_array())
    }
}

#[pyclass(frozen, module = "basinplan._cddp")]
pub struct Network(pub crate::Network);

#[pymethods]
impl Network {
    #[new]
    fn new(py: Python<'_>, nodes: usize, periods: usize, arcs: Vec<ArcData>) -> PyResult<Self> {
        let specs = arcs.iter().map(ArcData::spec).collect::<Result<Vec<_>, _>>()?;
        let series: Vec<_> = arcs.iter().map(ArcData::series).collect();
        if series.iter().flatten().any(|values| values.len() != periods) {
            return Err(InvalidInput("a series needs one value for each period").into());
        }
        let terms = |period: usize, arc: usize| {
            let [limit, gain, curvature, target, toll] = series[arc].each_ref().map(|s| s[period]);
            Terms { limit, gain, curvature, target, toll }
        };
        py.detach(|| catch_panic(|| Ok(Self(crate::Network::new(nodes, &specs, periods, terms)?))))
    }
}
