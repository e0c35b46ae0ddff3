"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const [INK, GREY, RULE, WATER, SHORT] = ["#1c2733", "#8a96a3", "#e7ebef", "#1f6fb2", "#d1453b"];
const STRATEGY_MARKERS = {
  tight: { color: "#d98a1f", symbol: "square" },
  knee: { color: "#13875f", symbol: "diamond" },
  ample: { color: "#6b4fb0", symbol: "triangle-up" },
};
const PANELS_A_PAGE = 9;
const SIZES_ON_HOVER = 16;
// Past this, the seasons of a demand blur into a comb.
const YEARS_IN_DETAIL = 40;

// Plotly reads tags and entities in any label, so the study's text goes through here.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const number = (value) => (value < 1e4 ? digits : whole).format(value);
const withUnit = (label, unit) => (unit ? `${label} (${unit})` : label);
const costTitle = withUnit("Cost", data.currency);
const byId = (id) => document.getElementById(id);
const chosenStrategy = () => Number(document.querySelector("[name=strategy]:checked").value);

function axis(title, extra = {}) {
  return {
    title: { text: plain(title), standoff: 8 },
    automargin: true,
    gridcolor: RULE,
    zeroline: false,
    ticklabelstandoff: 4,
    separatethousands: true,
    exponentformat: "power",
    minexponent: 6,
    ...extra,
  };
}

function draw(element, traces, layout) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 56, r: 12, t: 8, b: 24 },
    hoverlabel: { bgcolor: "#fff", bordercolor: GREY, font: { color: INK }, align: "left" },
    showlegend: false,
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  Plotly.newPlot(element, traces, { ...look, ...layout }, { displayModeBar: false, responsive: true });
}

// One titled chart for each item, a page at a time. Returns the function that draws them again.
function panels(id, items, title, drawItem) {
  const holder = byId(id);
  if (!holder) return () => {};
  const pager = Object.assign(document.createElement("select"), { className: "pager", ariaLabel: "Page" });
  for (let first = 0; first < items.length; first += PANELS_A_PAGE) {
    const last = Math.min(first + PANELS_A_PAGE, items.length);
    pager.add(new Option(`${first + 1} to ${last} of ${items.length}: from ${items[first].name}`, first));
  }
  if (pager.length > 1) holder.before(pager);
  pager.onchange = () => {
    const first = Number(pager.value);
    const shown = items.slice(first, first + PANELS_A_PAGE);
    holder.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
    holder.replaceChildren();
    const charts = shown.map((item) => {
      const panel = holder.appendChild(document.createElement("div"));
      panel.appendChild(document.createElement("h4")).textContent = title(item);
      return Object.assign(panel.appendChild(document.createElement("div")), { className: "chart" });
    });
    shown.forEach((item, at) => drawItem(charts[at], item, first + at));
  };
  pager.onchange();
  return pager.onchange;
}

function describe(design) {
  const sizes = data.works.map((work, at) => `${work.name}: ${number(design.sizes[at])} ${work.unit}`);
  const hidden = sizes.splice(SIZES_ON_HOVER).length;
  const lines = [`Cost: ${number(design.cost)} ${data.currency}`, `Shortage index: ${number(design.index)}`];
  return [...(design.title ? [design.title] : []), ...lines, ...sizes, ...(hidden ? [`and ${hidden} more in front.csv`] : [])]
    .map(plain)
    .join("<br>");
}

function designTrace(designs, { height, hover }, look) {
  return {
    x: designs.map((design) => design.cost),
    y: designs.map(height),
    hovertext: designs.map(hover),
    hoverinfo: "text",
    mode: "markers",
    ...look,
  };
}

function strategyTraces(view, size, isLabelled) {
  return data.strategies.map((strategy) =>
    designTrace([strategy], view, {
      mode: isLabelled ? "markers+text" : "markers",
      text: [strategy.title.split(" ")[0]],
      textposition: strategy.name === "ample" ? "top center" : "top right",
      textfont: { weight: 600 },
      marker: { ...STRATEGY_MARKERS[strategy.name], size, line: { color: "#fff", width: 1.5 } },
      cliponaxis: false,
      showlegend: false,
    }),
  );
}

function drawFront(element) {
  const points = (pairs) => ({ x: pairs.map((pair) => pair[0]), y: pairs.map((pair) => pair[1]), hoverinfo: "skip" });
  const view = { height: (design) => design.index, hover: describe };
  const traces = [
    { ...points(data.firstGeneration), name: "First generation", mode: "markers", marker: { color: "#aab4bf", size: 6, symbol: "circle-open" } },
    { ...points(data.bound), name: "Proven bound", mode: "lines", line: { color: SHORT, width: 1.5 } },
    designTrace(data.front, view, { name: "Front", marker: { color: WATER, size: 5 } }),
    ...strategyTraces(view, 14, true),
  ];
  draw(element, traces.filter((trace) => trace.x.length), {
    xaxis: axis(costTitle),
    yaxis: axis("Shortage index, optimal operation", { rangemode: data.front.length > 1 ? "normal" : "tozero" }),
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
  });
}

function drawSize(element, work, at) {
  const view = {
    height: (design) => design.sizes[at],
    hover: (design) => plain(`${number(design.sizes[at])} ${work.unit} at a cost of ${number(design.cost)}`),
  };
  const front = designTrace(data.front, view, { marker: { color: WATER, size: 4 }, cliponaxis: false });
  const traces = [front, ...strategyTraces(view, 11, false)];
  draw(element, traces, { xaxis: axis(costTitle), yaxis: axis("", { rangemode: "tozero" }) });
}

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

function drawScenarios(element) {
  const rows = data.strategies.map((_, row) => row);
  // The golden ratio spreads the dots evenly across their row, the same way every time.
  const offset = (k) => 0.5 * (((k * 0.618 + 0.5) % 1) - 0.5);
  const dots = data.strategies.map((strategy, row) => ({
    x: strategy.scenarioIndices,
    y: data.scenarios.map((_, k) => row + offset(k)),
    hovertext: data.scenarios.map((name, k) => plain(`${name}: ${number(strategy.scenarioIndices[k])}`)),
    hoverinfo: "text",
    mode: "markers",
    cliponaxis: false,
    marker: { color: STRATEGY_MARKERS[strategy.name].color, size: data.scenarios.length > 30 ? 5 : 9, opacity: 0.7 },
  }));
  const marks = {
    x: data.strategies.map((strategy) => strategy.index),
    y: rows,
    hoverinfo: "x",
    mode: "markers",
    marker: { symbol: "line-ns", size: 26, line: { color: INK, width: 2.5 } },
  };
  draw(element, [...dots, marks], {
    xaxis: axis("Shortage index", { rangemode: "tozero" }),
    yaxis: axis("", { tickvals: rows, ticktext: data.strategies.map((s) => s.title), range: [rows.length - 0.5, -0.5] }),
  });
}

function drawConvergence(element, { values, goal, scale }) {
  const line = { x: data.generations, y: values, mode: "lines+markers", line: { color: WATER }, marker: { size: 5 } };
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: goal, y1: goal, line: { color: GREY, dash: "dot" } };
  level.label = { text: "tolerance", textposition: "start", yanchor: "bottom", font: { color: GREY } };
  draw(element, [{ ...line, hoverinfo: "x+y" }], {
    xaxis: axis("Generation", data.generations.length < 10 ? { dtick: 1 } : {}),
    yaxis: axis("", { tickformat: ".3~%", rangemode: "tozero", ...scale }),
    shapes: goal ? [level] : [],
  });
}

const measures = [
  {
    name: "Proven gap to the true front",
    values: data.gaps,
    goal: data.tolerance,
    scale: data.gaps.includes(0) ? {} : { type: "log", dtick: "D2" },
  },
  { name: "Variation rate of the front's size", values: data.variationRates },
  { name: "Hypervolume (higher is better)", values: data.hypervolumes, scale: { rangemode: "normal" } },
].filter(({ values }) => values.length > 1 && values.some((value) => value !== null));

const { reservoirs, demands, volumeUnit, rateUnit, isDated, lengths } = data.operation;
const yearly = document.querySelector("#yearly input");
const years = isDated ? lengths.reduce((sum, days) => sum + days) / 365.25 : 0;
if (yearly && years > YEARS_IN_DETAIL && lengths.length > 2 * years) {
  yearly.checked = true;
  yearly.parentElement.hidden = false;
}
if (byId("front")) drawFront(byId("front"));
if (byId("scenario-chart")) drawScenarios(byId("scenario-chart"));
panels("size-charts", data.works, (work) => withUnit(work.name, work.unit), drawSize);
panels("convergence-charts", measures, (measure) => measure.name, drawConvergence);
const redraws = [
  panels("storage-charts", reservoirs, (reservoir) => withUnit(reservoir.name, volumeUnit), drawStorage),
  panels("supply-charts", demands, (demand) => withUnit(demand.name, rateUnit), drawSupply),
];

function showChoice() {
  for (const part of document.querySelectorAll("[data-strategy]")) {
    part.hidden = Number(part.dataset.strategy) !== chosenStrategy();
  }
  redraws.forEach((redraw) => redraw());
}
document.querySelectorAll("#by-strategy input").forEach((input) => input.addEventListener("change", showChoice));
