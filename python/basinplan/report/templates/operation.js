// Charts of one strategy in operation.

// Zooming one chart over time zooms them all, and the zoom outlasts a change of strategy.
let zoom = null;

function shareZoom(change) {
  if (!change["xaxis.autorange"] && !("xaxis.range[0]" in change)) return;
  zoom = change["xaxis.autorange"] ? null : [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  for (const chart of document.querySelectorAll("#storage .chart, #supply .chart")) {
    // Unlike relayout, update does not fire the event that led here.
    Plotly.update(chart, {}, zoom ? { "xaxis.range": [...zoom] } : { "xaxis.autorange": true });
  }
}

function yearlyMeans(rates) {
  const { times, lengths } = data.operation;
  const years = new Map();
  rates.forEach((rate, at) => {
    const middle = `${times[at].slice(0, 4)}-07-01`;
    const [volume, days] = years.get(middle) ?? [0, 0];
    years.set(middle, [volume + rate * lengths[at], days + lengths[at]]);
  });
  return { x: [...years.keys()], y: [...years.values()].map(([volume, days]) => volume / days), xhoverformat: "%Y" };
}

function drawOverTime(element, traces) {
  const { times, isDated } = data.operation;
  const mode = times.length > 1 ? "lines" : "markers";
  draw(element, traces.map((trace) => ({ x: times, mode, ...trace })), {
    xaxis: axis(isDated ? "" : "Period", { type: isDated ? "date" : "linear", ...(zoom && { range: [...zoom] }) }),
    yaxis: axis("", { rangemode: "tozero", fixedrange: true }),
    hovermode: "x unified",
    margin: { l: innerWidth > 500 ? 72 : 40, r: 12, t: 8, b: 24 },
  });
  element.on("plotly_relayout", shareZoom);
}

function drawStorage(element, reservoir) {
  const at = chosenStrategy();
  drawOverTime(element, [
    { name: "Limit", y: reservoir.limit[at], line: { color: GREY, width: 1 } },
    { name: "Storage", y: reservoir.storage[at], line: { color: WATER, width: 1 }, fill: "tozeroy", fillcolor: "#1f6fb233" },
    { name: "Optimal", y: reservoir.optimal[at], line: { color: INK, width: 1, dash: "dot" } },
  ]);
}

function drawSupply(element, demand) {
  const line = { width: 0, shape: "hvh" };
  const series = yearly?.checked ? yearlyMeans : (y) => ({ y });
  drawOverTime(element, [
    { name: "Supply", ...series(demand.supply[chosenStrategy()]), line: { ...line, color: WATER }, fill: "tozeroy", fillcolor: "#9cc4e6" },
    { name: "Target", ...series(demand.target), line: { ...line, color: SHORT }, fill: "tonexty", fillcolor: SHORT },
  ]);
}

function drawRules(element, { isSeasonal, curves, fills }) {
  const line = ({ name, x, y }, look) => ({ name: plain(name), x, y, mode: "lines", hoverinfo: "name+y", hoverlabel: { namelength: -1 }, ...look });
  const [driest, ...others] = fills;
  const traces = [
    ...others.map((fill) => line(fill, { line: { color: "#8a96a366", width: 1 }, showlegend: false })),
    ...curves.map((curve, at) => line(curve, { line: { color: RULE_COLORS[at % RULE_COLORS.length], width: 2.5, shape: "hv" } })),
    ...(driest ? [line(driest, { line: { color: isSeasonal ? INK : GREY, width: 1.5 }, showlegend: isSeasonal })] : []),
  ];
  const months = { range: [0, 12], tickvals: MONTHS.map((_, at) => at + 0.5), ticktext: MONTHS, showgrid: false, fixedrange: true };
  draw(element, traces, {
    xaxis: isSeasonal ? axis("", months) : axis("Period"),
    yaxis: axis("Fill", { range: [-0.02, 1.02], tickformat: ".0%", fixedrange: true }),
    showlegend: true,
    legend: { orientation: "h", x: 0, y: -0.15, yanchor: "top" },
  });
}

function drawPhases(element) {
  const { phaseIndices, achievedBy } = data.strategies[chosenStrategy()];
  const bars = [
    ["Nothing built, optimal", phaseIndices.unbuilt, "#aab4bf"],
    [`Built, ${achievedBy}`, phaseIndices.achieved, ACHIEVED],
    ["Built, optimal", phaseIndices.optimal, WATER],
  ].filter(([, y]) => y.some((index) => index !== null));
  draw(element, bars.map(([name, y, color]) => ({ type: "bar", name, x: data.phases, y, marker: { color } })), {
    xaxis: axis("", { type: "category" }),
    yaxis: axis("Shortage index"),
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  });
}
