// Charts of the front, its strategies and the search.

function describe(design) {
  const when = (at) => (design.built?.[at] ? ` in ${design.built[at]}` : "");
  const sizes = data.works.map((work, at) => `${work.name}: ${number(design.sizes[at])} ${work.unit}${when(at)}`);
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

function strategyTraces(strategies, view, size, isLabelled) {
  return strategies.map((strategy) =>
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
  const achieved = data.strategies.map(({ name, title, achieved, achievedBy }) => ({ ...achieved, name, title: `${title} under ${achievedBy}` }));
  // A dotted line drops from what each strategy achieves to its floor.
  const drops = data.strategies.flatMap((s) => [[s.achieved.cost, s.achieved.index], [s.cost, s.index], [null, null]]);
  const curve = data.achievable.length ? data.achievable : achieved;
  const traces = [
    { ...points(data.firstGeneration), name: "First generation", mode: "markers", marker: { color: "#aab4bf", size: 6, symbol: "circle-open" } },
    { ...points(data.bound), name: "Proven bound", mode: "lines", line: { color: SHORT, width: 1.5 } },
    designTrace(data.front, view, { name: "Front (best case)", marker: { color: WATER, size: 5 } }),
    { ...points(drops), mode: "lines", line: { color: GREY, width: 1, dash: "dot" }, showlegend: false },
    designTrace(curve, view, { name: "Achievable", mode: data.achievable.length ? "lines+markers" : "markers", line: { color: ACHIEVED, width: 2 }, marker: { size: 6 } }),
    ...strategyTraces(data.strategies, view, 9, false),
    ...strategyTraces(achieved, view, 14, true),
  ];
  draw(element, traces.filter((trace) => trace.x.length), {
    xaxis: axis(costTitle),
    yaxis: axis("Shortage index", { rangemode: data.front.length > 1 ? "normal" : "tozero" }),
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
  const traces = [front, ...strategyTraces(data.strategies, view, 11, false)];
  draw(element, traces, { xaxis: axis(costTitle), yaxis: axis("", { rangemode: "tozero" }) });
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
    x: data.strategies.map((strategy) => strategy.achieved.index),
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
