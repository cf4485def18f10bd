// A slider over rounds or slots, with a button that plays through them.

import { box, html, put } from "./dom.js";

const STEP_MS = 250;

/** Calls `onMove(position)` at once and on every move. While it is at the end, it follows `extendTo`. */
export function scrubber({ label, last, start = last, describe, onMove }) {
  let timer = null;
  const slider = html("input", { type: "range", class: "grow", min: 0, max: last, value: start, "aria-label": label });
  const readout = html("output", { "aria-live": "off" });
  const button = html("button", { onclick: () => (timer ? pause() : play()) }, "Play");
  const atEnd = () => slider.value === slider.max;

  function moveTo(position) {
    slider.value = position;
    slider.setAttribute("aria-valuetext", describe(position));
    put(readout, describe(position));
    onMove(position);
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    put(button, "Play");
  }

  function play() {
    if (atEnd()) moveTo(0);
    timer = setInterval(() => (atEnd() || !slider.isConnected ? pause() : moveTo(slider.valueAsNumber + 1)), STEP_MS);
    put(button, "Pause");
  }

  function extendTo(newLast) {
    const position = atEnd() ? newLast : slider.valueAsNumber;
    slider.max = newLast;
    moveTo(position);
  }

  slider.addEventListener("input", () => {
    pause();
    moveTo(slider.valueAsNumber);
  });
  moveTo(start);
  return { element: box("row scrubber", button, slider, readout), extendTo };
}
