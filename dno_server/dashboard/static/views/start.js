// The dialog that starts a negotiation.

import { go } from "../address.js";
import { post } from "../api.js";
import { box, field, html, put, quiet, select } from "../parts/dom.js";

const choice = (name, values) => select({ name }, [["", "As in operator.toml"], ...values.map((each) => [each, each])]);

export function openStartDialog(neighbourhood, date = neighbourhood.next_date) {
  const error = html("p", { class: "error", role: "alert" });
  const start = html("button", { class: "primary" }, "Start");

  async function onsubmit(event) {
    event.preventDefault();
    const body = Object.fromEntries([...new FormData(event.target)].filter(([, value]) => value));
    start.disabled = true;
    try {
      await post(["neighbourhoods", neighbourhood.name, "negotiations"], body);
      dialog.close();
      go({ neighbourhood: neighbourhood.name, id: null, view: "overview" });
    } catch (problem) {
      put(error, problem.message);
    }
    start.disabled = false;
  }

  const form = html(
    "form",
    { class: "stack", onsubmit },
    html("h1", { id: "start-title" }, `Negotiate a day for ${neighbourhood.name}`),
    field("Day", html("input", { type: "date", name: "date", value: date, required: true })),
    field("Incentives", choice("incentives", ["global", "individual", "none"])),
    field("Method", choice("method", ["annealed", "paper"])),
    quiet("If the day already has a plan, that stays in force until the new one is committed."),
    error,
    box("row", start, html("button", { type: "button", onclick: () => dialog.close() }, "Close")),
  );
  const dialog = html("dialog", { "aria-labelledby": "start-title", onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}
