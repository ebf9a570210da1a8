// Calls to the REST API. A refusal becomes an Error that carries the server's own words.
import { context } from "./context.js";
import { sentence } from "./format.js";

const TIMEOUT_MS = 60_000;
const UNREACHABLE = "The server cannot be reached. Check the connection and try again.";

export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

function settle(status, text) {
  if (status < 300) return text ? JSON.parse(text) : null;
  if (status === 401 && context.role)
    location.assign(withQuery("/sign-in", { next: location.pathname, ended: 1 }));
  let detail = `the server answered with status ${status}`;
  try {
    detail = JSON.parse(text).detail ?? detail;
  } catch {
    // A proxy's error page is not JSON.
  }
  throw Object.assign(new Error(sentence(detail)), { status });
}

async function call(method, path, body, timeout_ms = TIMEOUT_MS) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": context.csrf_token ?? "" };
  const options = { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(timeout_ms) };
  const [status, text] = await fetch(path, options)
    .then(async (response) => [response.status, await response.text()])
    .catch(() => Promise.reject(new Error(UNREACHABLE)));
  return settle(status, text);
}

export const api = {
  get: (path, query, timeout_ms) => call("GET", withQuery(path, query), undefined, timeout_ms),
  post: (path, body = {}) => call("POST", path, body),
  put: (path, body) => call("PUT", path, body),
  patch: (path, body) => call("PATCH", path, body),
  delete: (path) => call("DELETE", path),
};

/** Every item of a paged list, or the newest `most`. */
export async function all(path, query = {}, most = 5000) {
  const items = [];
  let cursor = null;
  do {
    const page = await api.get(path, { ...query, limit: Math.min(most, 500), cursor });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor && items.length < most);
  return items;
}

/** POST a form; unlike fetch, XMLHttpRequest reports how much has gone. */
export async function sendForm(path, form, idempotencyKey, onProgress) {
  const request = new XMLHttpRequest();
  await new Promise((resolve, reject) => {
    request.open("POST", path);
    request.setRequestHeader("X-CSRF-Token", context.csrf_token);
    request.setRequestHeader("Idempotency-Key", idempotencyKey);
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onload = resolve;
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.send(form);
  });
  return settle(request.status, request.responseText);
}

const patients = new Map();

/** The items, each with its `patient` if it has one. A patient is asked for once a page. */
export function withPatients(items) {
  return Promise.all(
    items.map(async (item) => {
      const id = item.patient_id;
      if (!id) return item;
      if (!patients.has(id))
        patients.set(
          id,
          api.get(`/v1/patients/${id}`).catch(() => void patients.delete(id)),
        );
      return {
        ...item,
        patient: (await patients.get(id)) ?? {
          id,
          reference: "Unknown patient",
          code: id.slice(0, 6).toUpperCase(),
        },
      };
    }),
  );
}
