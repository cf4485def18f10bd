// The API's reference, rendered from openapi.json.

import { box, card, html, put, quiet } from "./parts/dom.js";
import { table } from "./parts/table.js";

const code = (...children) => html("code", {}, children);
const joined = (items, separator) => items.map((item, position) => [position > 0 && separator, item]);
const entry = (id, summary, ...children) =>
  html("details", { id }, html("summary", {}, summary), box("stack", children));

function typeOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return html("a", { href: `#${name}` }, name);
  }
  if (schema.anyOf) return joined(schema.anyOf.map(typeOf), " | ");
  if (schema.enum) return schema.enum.map((value) => JSON.stringify(value)).join(" | ");
  if (schema.items) return ["list of ", typeOf(schema.items)];
  if (typeof schema.additionalProperties === "object") return ["map of ", typeOf(schema.additionalProperties)];
  return schema.format ?? schema.type ?? "any";
}

function notesOn({ description, schema, required }) {
  const bounds = schema.maximum !== undefined && `${schema.minimum ?? "Up"} to ${schema.maximum}.`;
  const absence = schema.default != null ? `Default ${JSON.stringify(schema.default)}.` : !required && "Optional.";
  return [description ?? schema.description, bounds, absence].filter(Boolean).join(" ");
}

const fieldTable = (title, fields) =>
  table(
    [
      { title, value: (field) => [code(field.name), field.in && ` (${field.in})`] },
      { title: "Type", value: (field) => typeOf(field.schema) },
      { title: "Notes", value: notesOn },
    ],
    fields,
  );

const contentOf = (content = {}) =>
  Object.entries(content).map(([type, { schema }]) => (type === "application/json" ? typeOf(schema) : type));

function routeEntry({ path, verb, operationId, description, parameters, requestBody, responses, security }) {
  return entry(
    operationId,
    code(html("span", { class: "verb" }, verb.toUpperCase()), path),
    description && html("p", {}, description),
    parameters && fieldTable("Parameter", parameters),
    requestBody && html("p", {}, "Body: ", contentOf(requestBody.content)),
    Object.entries(responses).map(([status, { content }]) =>
      html("p", {}, code(status), " ", joined(contentOf(content), ", ")),
    ),
    security && quiet("Needs the token, if the server has one."),
  );
}

function modelEntry([name, { description, properties = {}, required = [] }]) {
  const fields = Object.entries(properties).map(([key, schema]) => ({
    name: key,
    schema,
    required: required.includes(key),
  }));
  return entry(name, code(name), description && html("p", {}, description), fieldTable("Field", fields));
}

function openTarget() {
  const target = document.getElementById(location.hash.slice(1));
  target?.setAttribute("open", "");
  target?.scrollIntoView();
}

const { info, paths, components } = await (await fetch("openapi.json")).json();
const routes = Object.entries(paths).flatMap(([path, verbs]) =>
  Object.entries(verbs).map(([verb, rest]) => ({ path, verb, ...rest })),
);
const tagOf = (route) => route.tags?.[0] ?? "other";
const example = `curl -H "Authorization: Bearer $TOKEN" ${new URL("api/v1/negotiations", location.href)}`;
put(
  document.querySelector("main"),
  html("h1", {}, `${info.title} API ${info.version}`),
  html("p", {}, info.description),
  box("card", code(example)),
  [...new Set(routes.map(tagOf))].map((tag) =>
    card(tag[0].toUpperCase() + tag.slice(1), routes.filter((route) => tagOf(route) === tag).map(routeEntry)),
  ),
  card("Models", Object.entries(components.schemas).map(modelEntry)),
);
addEventListener("hashchange", openTarget);
openTarget();
