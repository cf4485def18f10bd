// The REST API. Addresses are relative, so the dashboard also works under a proxy's prefix.

import { html } from "./parts/dom.js";

const TOKEN_KEY = "feederpact-token";
const MAX_PAGE = 1000;

/** Kept for this tab only, and never put in an address. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN_KEY),
  set: (text) => sessionStorage.setItem(TOKEN_KEY, text),
  forget: () => sessionStorage.removeItem(TOKEN_KEY),
};

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail[0].toUpperCase() + detail.slice(1));
    this.status = status;
  }
}

/** `path` is a list of parts, each of which may be a user's name. */
async function request(path, query = {}, options = {}) {
  const address = `api/v1/${path.map(encodeURIComponent).join("/")}?${new URLSearchParams(query)}`;
  const headers = { ...options.headers, ...(token.get() && { Authorization: `Bearer ${token.get()}` }) };
  const response = await fetch(address, { signal: AbortSignal.timeout(60000), ...options, headers }).catch(() => {
    throw new ApiError(0, "the server does not answer; check that dno-server is running");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, problem.detail || `the server answered ${response.status}`);
}

export const get = async (path, query) => (await request(path, query)).json();

export async function post(path, body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  return (await request(path, {}, options)).json();
}

/** With no time limit, since the answer comes once the file's days are settled. */
export const upload = async (path, query, file) =>
  (await request(path, query, { method: "POST", body: file, signal: null })).json();

/** Every item of a paged list, from `offset` on. */
export async function getAll(path, { offset = 0, ...query } = {}) {
  const items = [];
  for (;;) {
    const page = await get(path, { ...query, limit: MAX_PAGE, offset: offset + items.length });
    items.push(...page.items);
    if (!page.items.length || offset + items.length >= page.total) return items;
  }
}

/** A plain link could not carry the token. */
export async function download(path, filename, query) {
  const href = URL.createObjectURL(await (await request(path, query)).blob());
  html("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
