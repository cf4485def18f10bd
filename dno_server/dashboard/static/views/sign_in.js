// Asks for the API token.

import { token } from "../api.js";
import { field, html, quiet } from "../parts/dom.js";

export function signInForm(refused, onSignIn) {
  // A header can carry only ASCII, as every valid token is.
  const input = html("input", {
    type: "password",
    required: true,
    pattern: "[ -~]+",
    autocomplete: "current-password",
  });
  function onsubmit(event) {
    event.preventDefault();
    token.set(input.value.trim());
    onSignIn();
  }
  return html(
    "form",
    { class: "card narrow", onsubmit },
    html("h1", {}, "Sign in"),
    field("API token", input),
    html("p", { class: "error", role: "alert" }, refused && "The server does not accept that token."),
    html("button", { class: "primary" }, "Sign in"),
    quiet("The server's FEEDERPACT_API_TOKEN, or its read token just to look. It is forgotten when this tab closes."),
  );
}
