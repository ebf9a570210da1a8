// The pieces that pages are made of.
import { api } from "./api.js";
import { fill, h, redraw } from "./dom.js";
import { showTrouble } from "./feedback.js";
import { words } from "./format.js";

const PAGE_SIZE = 25;
const TONES = {
  active: "good",
  done: "good",
  reactive: "good",
  processing: "info",
  receiving: "info",
  running: "info",
  expired: "warning",
  "non-reactive": "warning",
  paused: "warning",
  failed: "critical",
};

export const heading = (title, subtitle, ...actions) =>
  h("div.spread", h("div", h("h1", title), subtitle && h("p.muted", subtitle)), h("div.row", actions));
export const card = (title, actions, ...body) =>
  h("section.card", h("div.spread", h("h2", title), h("div.row", actions)), body);
export const empty = (...children) => h("p.empty", children);
export const badge = (text, tone = "") => h(`span.badge.${tone}`, text);
export const status = (name) => badge(name === "receiving" ? "Live" : words(name), TONES[name]);
export const link = (href, ...children) => h("a", { href }, children);
export const together = (text) => h("span.together", text);
export const simulatedBadge = (patient) => patient.simulated && [" ", badge("Simulated")];
export const patientLink = (patient) => [
  link(`/patients/${patient.id}`, patient.reference),
  simulatedBadge(patient),
];

/** Rows of [label, value, remark]. */
export const figures = (rows) =>
  h(
    "dl.figures",
    rows.map(([label, value, remark]) =>
      h("div", h("dt", label), h("dd", h("strong", value), h("small", remark))),
    ),
  );

/** A button that ignores clicks while its `action` runs, and says so if that fails. */
export function button(label, action, { kind = "", name } = {}) {
  const node = h(`button.${kind}`, { type: "button", "aria-label": name }, label);
  node.addEventListener("click", async () => {
    if (node.ariaDisabled) return;
    node.ariaDisabled = "true"; // a disabled button would lose the keyboard's focus
    showTrouble(null);
    try {
      await action();
    } catch (error) {
      showTrouble(error.message);
    } finally {
      node.ariaDisabled = null;
    }
  });
  return node;
}

/** `columns` maps each title to a function of the row. A column titled Actions shows no title. */
export function table(name, columns, rows, { short = false } = {}) {
  const titles = Object.keys(columns).map((title) =>
    h("th", { scope: "col" }, h(title === "Actions" ? "span.unseen" : "span", title)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      Object.values(columns).map((cell) => h("td", [cell(row)])),
    ),
  );
  return h(
    `div.scroll.${short ? "short" : ""}`,
    { role: "group", "aria-label": name, tabindex: 0 },
    h("table", h("thead", h("tr", titles)), h("tbody", body)),
  );
}

/** A list route as a table with older and newer pages. `load()` refreshes; `load(filters)` starts over. */
export function pagedTable({ name, path, columns, nothing, query = {}, enrich = (items) => items }) {
  const node = h("div.stack");
  let cursors = [null];
  let filters = {};
  let asked = 0;

  async function load(newFilters) {
    if (newFilters) [filters, cursors] = [newFilters, [null]];
    const turn = ++asked;
    const page = await api.get(path, { ...query, ...filters, limit: PAGE_SIZE, cursor: cursors.at(-1) });
    const rows = await enrich(page.items);
    if (turn !== asked) return;
    const filtered = Object.values(filters).some((value) => value != null);
    const go = (next) => () => {
      cursors = next;
      return load();
    };
    const turners = [
      cursors.length > 1 && button("Newer", go(cursors.slice(0, -1))),
      page.next_cursor && button("Older", go([...cursors, page.next_cursor])),
    ];
    redraw(node, [rows, cursors, filtered, page.next_cursor], () => [
      rows.length ? table(name, columns, rows) : empty(filtered ? "Nothing matches these filters." : nothing),
      fill(h("div.row"), turners),
    ]);
  }
  return { node, load };
}
