// Draws the page, and again when the reader chooses another strategy.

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

function showChoice() {
  for (const part of document.querySelectorAll("[data-strategy]")) {
    part.hidden = Number(part.dataset.strategy) !== chosenStrategy();
  }
  if (byId("phase-chart")) drawPhases(byId("phase-chart"));
  panels("rule-charts", data.strategies[chosenStrategy()].rules, (group) => group.name, drawRules);
  panels("storage-charts", reservoirs, (reservoir) => withUnit(reservoir.name, volumeUnit), drawStorage);
  panels("supply-charts", demands, (demand) => withUnit(demand.name, rateUnit), drawSupply);
}
if (data.strategies.length) showChoice();
document.querySelectorAll("#by-strategy input").forEach((input) => input.addEventListener("change", showChoice));
