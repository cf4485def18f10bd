// The one place that calls Plotly. A chart is described by { title, note, x, y, series, marker }:
//
//   x       { title, values, ... }   the rest goes to Plotly's axis, as does all of y but its title
//   series  [{ name, values, look, ... }]   a `heading` replaces the name in the table of numbers
//   marker  an x at which to draw a vertical line
//
// Plotly reads markup in its labels, so users' names belong in `title` and `note`, which stay in the DOM.

import { box, html, put, quiet } from "../parts/dom.js";
import { number, significant } from "../parts/format.js";
import { numeric, pagedTable } from "../parts/table.js";

// Each look differs by its dash or fill as well as by its colour.
const [BLUE, ORANGE, GREEN, INK] = ["#0b6bb0", "#d55e00", "#008562", "#17222e"];
export const LOOKS = {
  ground: { line: { color: "#8794a2", width: 1 }, fill: "tozeroy", fillcolor: "rgba(135, 148, 162, 0.22)" },
  before: { line: { color: ORANGE, width: 1.8, dash: "5px,3px" } },
  after: { line: { color: BLUE, width: 2.6 } },
  other: { line: { color: GREEN, width: 2, dash: "9px,3px,2px,3px" } },
  limit: { line: { color: INK, width: 1.4, dash: "2px,3px" } },
};

function layoutOf({ x, y, marker }, width, height) {
  const axis = ({ title, values, steps, ...rest }) => ({
    title: { text: title, standoff: 8 },
    automargin: true,
    fixedrange: true, // so that a finger scrolls the page
    gridcolor: "#e9edf1",
    zerolinecolor: "#b9c3cd",
    separatethousands: true,
    ticklabelstandoff: 4,
    ...rest,
  });
  const upright = { type: "line", x0: marker, x1: marker, yref: "paper", y0: 0, y1: 1 };
  return {
    width,
    height,
    margin: { l: 52, r: 18, t: 30, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#3d4a58" },
    xaxis: axis(x),
    yaxis: axis({ hoverformat: ",.2f", exponentformat: "none", ...y }),
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", tracegroupgap: 0, traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    dragmode: false,
    shapes: marker == null ? [] : [{ ...upright, line: { color: "rgba(23, 34, 46, 0.45)", width: 1.5 } }],
  };
}

function traceOf({ name, heading, values, look, ...rest }, x) {
  const line = { ...look.line, shape: x.steps ? "hv" : "linear" };
  // Steps have one more edge than values: the last value, and one before a gap, holds to the end of its slot.
  const y = x.steps ? [...values, null].map((value, edge) => value ?? values[edge - 1] ?? null) : values;
  return { name, x: x.values, y, mode: y.length > 1 ? "lines" : "markers", ...look, line, ...rest };
}

function numbersOf({ x, series }) {
  const show = (value) => (value && Math.abs(value) < 0.1 ? significant(value) : number(value, 2));
  const columns = series.map(({ name, heading = name, values }) => numeric(heading, (row) => values[row], show));
  const first = { title: x.title, value: (row) => String(x.values[row]) };
  return pagedTable([first, ...columns], [...series[0].values.keys()], 12).element;
}

class Chart extends HTMLElement {
  #description = null;
  #frame = 0;
  #caption = html("figcaption");
  #plot = html("div", { class: "plot", role: "img" });
  #numbers = box("numbers");
  #details = html("details", { ontoggle: () => this.#tabulate() }, html("summary", {}, "Numbers"), this.#numbers);
  #resizes = new ResizeObserver(() => this.#drawSoon());

  connectedCallback() {
    put(this, html("figure", {}, this.#caption, this.#plot, this.#details));
    this.#resizes.observe(this.#plot);
  }

  disconnectedCallback() {
    this.#resizes.disconnect();
    Plotly.purge(this.#plot);
  }

  show(description) {
    this.#description = description;
    put(this.#caption, description.title, description.note && quiet(description.note));
    this.#plot.setAttribute(
      "aria-label",
      `Chart: ${description.y.title} by ${description.x.title}. Its numbers follow.`,
    );
    this.#tabulate();
    this.#drawSoon();
    return this;
  }

  #tabulate() {
    put(this.#numbers, this.#details.open && numbersOf(this.#description));
  }

  /** At most once a frame, however fast a slider moves. */
  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => {
      const [description, { clientWidth, clientHeight }] = [this.#description, this.#plot];
      if (!description || !clientWidth) return;
      const traces = description.series.map((each) => traceOf(each, description.x));
      Plotly.react(this.#plot, traces, layoutOf(description, clientWidth, clientHeight), { displayModeBar: false });
    });
  }
}
customElements.define("feeder-chart", Chart);

/** An element. Its `show(description)` redraws it. */
export const chart = (description) => (description ? new Chart().show(description) : new Chart());

/** With ticks at 1, 2 and 5, or only at powers of ten if the series span many. Zero has no place on it. */
export function logAxis(title, series) {
  const values = series.flatMap((each) => each.values).filter((value) => value > 0);
  const dtick = Math.max(...values) / Math.min(...values) > 500 ? 1 : "D2";
  return { title, type: "log", dtick, tickformat: ",.4~g", hoverformat: ",.4~g" };
}

/** A range that holds all of the lists and zero, so that an axis stands still during a replay. */
export function steadyRange(lists) {
  const values = lists.flat();
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), 0));
  const margin = (high - low || 1) * 0.05;
  return [low - margin, high + margin];
}
