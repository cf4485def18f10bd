// The feeder as a tree. Loading shows in a line's width and darkness as well as in its colour.

import { box, html, put, svg } from "../parts/dom.js";
import { number, percent, someOf } from "../parts/format.js";
import { loadingOf, sectionName } from "./feeder.js";
import { layOut } from "./tree_layout.js";

// The server's own allowances when it judges the limits.
const [CURRENT_TOLERANCE, VOLTAGE_TOLERANCE_V] = [1e-3, 0.05];
const UNRATED = { name: "No rating", stroke: "#566372", width: 1 };
const BANDS = [
  { name: "Under 50%", upTo: 0.5, stroke: "#9dbdd6", width: 2 },
  { name: "50–90%", upTo: 0.9, stroke: "#2f84c4", width: 3.5 },
  { name: "90–100%", upTo: 1 + CURRENT_TOLERANCE, stroke: "#e69f00", width: 5.5 },
  { name: "Over its rating", upTo: Infinity, stroke: "#8f1410", width: 8 },
];
const MARGIN_PX = 22;

export const isOver = (loading) => loading > 1 + CURRENT_TOLERANCE;

const strokeOf = ({ stroke, width }, scale = 1) => ({ stroke, "stroke-width": width * scale });

function homeMark(x, y, radius, outside) {
  if (!outside) return svg("circle", { cx: x, cy: y, r: radius, fill: "#fff", stroke: "#17222e" });
  const size = radius * 1.5 + 1;
  const points = `${x},${y - size} ${x + size},${y + size} ${x - size},${y + size}`;
  return svg("polygon", { points, fill: "#17222e", stroke: "#fff", "stroke-width": 0.7 });
}

export function treeKey() {
  const entry = (name, mark) =>
    html("span", {}, svg("svg", { width: 24, height: 16, "aria-hidden": "true" }, mark), name);
  return box(
    "row key",
    [...BANDS, UNRATED].map((band) => entry(band.name, svg("path", { d: "M0 8H24", ...strokeOf(band) }))),
    entry("Homes", homeMark(14, 8, 4, false)),
    entry("Voltage out of band", homeMark(14, 8, 3.5, true)),
  );
}

export function isOutside(feeder, { lowest_v, highest_v }, slot) {
  const [low, high] = [feeder.min_voltage_v ?? -Infinity, feeder.max_voltage_v ?? Infinity];
  return lowest_v[slot] < low - VOLTAGE_TOLERANCE_V || highest_v[slot] > high + VOLTAGE_TOLERANCE_V;
}

function gridOf({ columns, rows }, width) {
  const columnPx = (width - 2 * MARGIN_PX) / columns;
  const rowPx = Math.min(Math.max(380 / rows, 7), 48);
  const scale = Math.min(Math.max(Math.min(columnPx, rowPx) / 18, 0.5), 1);
  return {
    scale,
    roomy: columnPx > 44 && rowPx > 40,
    height: (rows - 1) * rowPx + 3 * MARGIN_PX,
    // An end stops short, so as not to touch the next branch.
    ends: ({ column, row, fromRow, isEnd }) => ({
      x0: MARGIN_PX + column * columnPx,
      y0: 1.5 * MARGIN_PX + fromRow * rowPx,
      x1: MARGIN_PX + (column + (isEnd && column + 1 < columns ? 0.5 : 1)) * columnPx,
      y1: 1.5 * MARGIN_PX + row * rowPx,
    }),
  };
}

function drawLine(place, grid, { side, slot, chosen, onChoose }) {
  const [{ section }, { x0, y0, x1, y1 }] = [place, grid.ends(place)];
  const loading = loadingOf(section, side, slot);
  const band = loading === null ? UNRATED : BANDS.find(({ upTo }) => loading <= upTo);
  const amps = `${number(section[`${side}_a`][slot])} A`;
  const neutral = `neutral ${number(section[`${side}_neutral_a`][slot])} A`;
  const d = `M${x0} ${y0}V${y1}H${x1}`;
  const element = svg(
    "g",
    { class: section === chosen ? "line chosen" : "line", onclick: () => onChoose(section) },
    svg("title", {}, `${sectionName(section)}: ${amps}, ${neutral}${loading === null ? "" : `, ${percent(loading)}`}`),
    svg("path", { d, class: "target" }),
    svg("path", { d, ...strokeOf(band, grid.scale) }),
    grid.roomy && svg("text", { x: (x0 + x1) / 2, y: y1 - 11 }, loading === null ? amps : percent(loading)),
  );
  return { element, loading: loading ?? 0 };
}

function drawBus(feeder, bus, place, grid, { side, slot }) {
  const { x1, y1 } = grid.ends(place);
  const volts = `${number(bus[side].lowest_v[slot])}–${number(bus[side].highest_v[slot])} V`;
  return svg(
    "g",
    {},
    svg("title", {}, `Bus ${bus.bus}: ${volts}; ${someOf([...bus.homes, ...bus.others], 5)}`),
    homeMark(x1, y1, 4.5 * grid.scale ** 1.5, isOutside(feeder, bus[side], slot)),
    grid.roomy && bus.bus.length <= 8 && svg("text", { x: x1, y: y1 + 21 }, bus.bus),
  );
}

/** `side` is "uncoordinated" or "agreed". Returns the element, and `show(slot, chosenSection)`. */
export function tree(feeder, side, onChoose) {
  const layout = layOut(feeder.source_bus, feeder.sections);
  const buses = new Map(feeder.buses.map((bus) => [bus.bus, bus]));
  const element = box("tree");
  const state = { side, slot: 0, chosen: null, onChoose };
  let [frame, drawnWidth] = [0, 0];

  function draw() {
    drawnWidth = element.clientWidth;
    if (!drawnWidth) return;
    const grid = gridOf(layout, drawnWidth);
    // Branches share their uprights, so the most loaded goes on top.
    const lines = layout.places.map((place) => drawLine(place, grid, state)).sort((a, b) => a.loading - b.loading);
    const homes = layout.places
      .filter((place) => buses.has(place.section.to_bus))
      .map((place) => drawBus(feeder, buses.get(place.section.to_bus), place, grid, state));
    const square = { x: MARGIN_PX - 14, y: 1.5 * MARGIN_PX - 8, width: 16, height: 16, rx: 3, fill: "#17222e" };
    const source = svg("rect", square, svg("title", {}, `Source: ${feeder.source_bus}`));
    const label = `The feeder, ${side}: ${lines.filter((line) => isOver(line.loading)).length} over their rating`;
    const attributes = { height: grid.height, role: "img", "aria-label": label };
    put(
      element,
      svg(
        "svg",
        attributes,
        lines.map((line) => line.element),
        source,
        homes,
      ),
    );
  }

  function show(slot, chosen) {
    Object.assign(state, { slot, chosen });
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  new ResizeObserver(() => element.clientWidth !== drawnWidth && show(state.slot, state.chosen)).observe(element);
  return { element, show };
}
