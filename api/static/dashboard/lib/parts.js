// The pieces that pages are made of.
import { api } from "./api.js";
import { fill, h, redraw } from "./dom.js";
import { showTrouble } from "./feedback.js";
import { words } from "./format.js";

const PAGE_SIZE = 25;
const TONES = {
  active: "good",
  processing: "info",
  receiving: "info",
  running: "info",
  expired: "warning",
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
/** Those of `facts` that are known, with a dot between them. */
export const dotted = (facts) => facts.filter(Boolean).map((fact, k) => [k > 0 && " · ", fact]);
export const simulatedBadge = (patient) => patient.simulated && [" ", badge("Simulated")];
/** The code tells two patients with one reference apart. */
export const patientName = ({ reference, code }) => [reference, " ", h("span.code", `#${code}`)];
export const patientLink = (patient) => [
  link(`/patients/${patient.id}`, patientName(patient)),
  simulatedBadge(patient),
];
export const telephone = (number) => link(`tel:${number.replace(/[^+\d]/g, "")}`, together(number));

/** Rows of [label, value, remark, tone]. */
export const figures = (rows) =>
  h(
    "dl.figures",
    rows.map(([label, value, remark, tone = ""]) =>
      h(`div.${tone}`, h("dt", label), h("dd", h("strong", value), h("small", remark))),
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

/** `columns` maps each title to a function of the row. A column titled Actions shows no title.
 * Where its columns do not fit, the style sheet stacks each row's cells under their `data-title`. */
export function table(name, columns, rows, { short = false } = {}) {
  const titles = Object.keys(columns).map((title) =>
    h("th", { scope: "col" }, h(title === "Actions" ? "span.unseen" : "span", title)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      Object.entries(columns).map(([title, cell]) => h("td", { "data-title": title }, [cell(row)])),
    ),
  );
  return h(
    `div.scroll.${titles.length > 3 ? "many" : ""}.${short ? "short" : ""}`,
    { role: "group", "aria-label": name, tabindex: 0 },
    h("table", h("thead", h("tr", titles)), h("tbody", body)),
  );
}

/** A list route as a table with older and newer pages. `load()` refreshes; `load(filters)` starts over. */
export function pagedTable({
  name,
  path,
  columns,
  nothing,
  query = {},
  enrich = (items) => items,
  turns = ["Newer", "Older"],
  size = PAGE_SIZE,
  onPage,
}) {
  const node = h("div.stack");
  let cursors = [null];
  let filters = {};
  let asked = 0;

  async function load(newFilters) {
    if (newFilters) [filters, cursors] = [newFilters, [null]];
    const turn = ++asked;
    const page = await api.get(path, { ...query, ...filters, limit: size, cursor: cursors.at(-1) });
    const rows = await enrich(page.items);
    if (turn !== asked) return;
    onPage?.(page);
    const filtered = Object.values(filters).some((value) => value != null);
    const go = (next) => () => {
      cursors = next;
      return load();
    };
    const turners = [
      cursors.length > 1 && button(turns[0], go(cursors.slice(0, -1))),
      page.next_cursor && button(turns[1], go([...cursors, page.next_cursor])),
    ];
    redraw(node, [rows, cursors, filtered, page.next_cursor], () => [
      rows.length ? table(name, columns, rows) : empty(filtered ? "Nothing matches these filters." : nothing),
      fill(h("div.row"), turners),
    ]);
  }
  return { node, load };
}
