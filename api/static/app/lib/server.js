// Calls to the REST API with the phone's key.
import { changed, state } from "./state.js";
import { saveValue } from "./storage.js";

const TIMEOUT_S = 30;

/** The server said no, and would again. Any other error is worth another try. */
export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

async function exchange(method, path, { json, body, headers, key, timeoutS = TIMEOUT_S, read }) {
  const response = await fetch(path, {
    method,
    body: json ? JSON.stringify(json) : body,
    headers: {
      ...(key && { Authorization: `Bearer ${key}` }),
      ...(json && { "Content-Type": "application/json" }),
      ...headers,
    },
    credentials: "omit",
    signal: AbortSignal.timeout(timeoutS * 1000),
  });
  const { status } = response;
  if (response.ok) return status === 204 ? null : (read?.(response) ?? response.json());
  // Only our own server's word counts: a proxy or a hotel's Wi-Fi may answer anything.
  const isOurs = response.headers.get("Content-Type")?.startsWith("application/problem+json");
  if (isOurs && status < 500 && status !== 408 && status !== 429)
    throw new Refusal(status, (await response.json()).detail);
  const retryAfterS = Number(response.headers.get("Retry-After")) || null;
  throw Object.assign(new Error(`status ${status}`), { retryAfterS });
}

/** The JSON answer, or what `read` makes of the response. */
export async function call(method, path, options = {}) {
  const { phone } = state;
  try {
    const answer = await exchange(method, path, { key: phone?.key, ...options });
    state.reachable = true;
    return answer;
  } catch (error) {
    state.reachable = error instanceof Refusal;
    if (error.status === 401 && phone) {
      phone.revoked = true;
      await saveValue("phone");
    }
    throw error;
  } finally {
    changed();
  }
}
