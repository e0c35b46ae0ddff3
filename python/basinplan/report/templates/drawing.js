// What every chart shares.

const data = JSON.parse(document.getElementById("data").textContent);
const [INK, GREY, RULE, WATER, SHORT] = ["#1c2733", "#8a96a3", "#e7ebef", "#1f6fb2", "#d1453b"];
const ACHIEVED = "#0f5c43";
const RULE_COLORS = ["#d9a21f", "#d9661f", "#b3261e", "#6b4fb0", "#13875f"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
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
const number = (value) => (Math.abs(value) < 1e4 ? digits : whole).format(value);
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

// One titled chart for each item, a page at a time. A second call replaces them, and keeps the page.
function panels(id, items, title, drawItem) {
  const holder = byId(id);
  if (!holder) return;
  const earlier = byId(`${id}-pager`);
  earlier?.remove();
  const pager = Object.assign(document.createElement("select"), { id: `${id}-pager`, className: "pager", ariaLabel: "Page" });
  for (let first = 0; first < items.length; first += PANELS_A_PAGE) {
    const last = Math.min(first + PANELS_A_PAGE, items.length);
    pager.add(new Option(`${first + 1} to ${last} of ${items.length}: from ${items[first].name}`, first));
  }
  if (earlier?.selectedIndex < pager.length) pager.selectedIndex = earlier.selectedIndex;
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
}
