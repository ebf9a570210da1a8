// Fields, forms and dialogs.
import { fill, h } from "./dom.js";
import { notice } from "./feedback.js";
import { button } from "./parts.js";
import { fromSiteTime, siteTime } from "./zone.js";

let fieldCount = 0;

function controlOf(attributes, value, options) {
  const { type, ...untyped } = attributes;
  const option = ([key, text]) =>
    h("option", { value: String(key), selected: String(key) === String(value ?? "") }, text);
  if (options) return h("select", attributes, options.map(option));
  if (type === "textarea") return h("textarea", { rows: 3, maxlength: 4000, ...untyped }, value ?? "");
  if (type === "checkbox") return h("input", { ...attributes, checked: Boolean(value) });
  if (type === "datetime-local")
    return h("input", {
      max: "9999-01-01T00:00",
      ...attributes,
      value: value && siteTime(value).slice(0, 16),
    });
  return h("input", { ...attributes, value });
}

/** With `options`, pairs of value and label, it is a menu. Other attributes go on the control. */
export function field(label, name, { options, help, value, ...attributes } = {}) {
  const id = `field-${++fieldCount}`;
  const control = controlOf(
    { id, name, "aria-describedby": help && `${id}-help`, ...attributes },
    value,
    options,
  );
  const parts = [h("label", { for: id }, label), control];
  const note = help && h("small", { id: `${id}-help` }, help);
  return attributes.type === "checkbox"
    ? h("div.field.check", parts.reverse(), note)
    : h("div.field", parts, note);
}

/** Radio buttons for pairs of value and label. One must be chosen, and none is at first. */
export const choice = (legend, name, options) =>
  h(
    "fieldset.choice",
    h("legend", legend),
    options.map(([value, text]) =>
      h("label", h("input", { type: "radio", name, value, required: true }), text),
    ),
  );

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.value === "") return null;
  if (control.type === "number") return control.valueAsNumber;
  return control.type === "datetime-local" ? fromSiteTime(control.value) : control.value;
}

/** The form as an object. An empty field is null, and the name `a.b` fills `{a: {b}}`. */
export function valuesOf(form) {
  const values = {};
  for (const control of form.querySelectorAll("input[name], select[name], textarea[name]")) {
    if (control.type === "radio" && !control.checked) continue;
    const path = control.name.split(".");
    const last = path.pop();
    path.reduce((parent, key) => (parent[key] ??= {}), values)[last] = valueOf(control);
  }
  return values;
}

export const given = (values = {}) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null));

/** What goes wrong in `submit` is shown in the form, which keeps what was typed. */
export function form(fields, label, submit, { kind = "primary", others = [] } = {}) {
  const trouble = h("div", { role: "alert" });
  const go = h(`button.${kind}`, { type: "submit" }, label);
  const node = h("form.stack", { method: "post" }, fields, trouble, h("div.row", go, others));
  node.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (go.ariaDisabled) return;
    go.ariaDisabled = "true";
    fill(trouble);
    try {
      await submit(valuesOf(node), node);
    } catch (error) {
      fill(trouble, notice("critical", error.message));
    } finally {
      go.ariaDisabled = null;
    }
  });
  return node;
}

export function filters(fields, apply) {
  const node = h(
    "form.filters",
    { role: "search", oninput: () => apply(valuesOf(node)), onsubmit: (event) => event.preventDefault() },
    fields,
  );
  return node;
}

function openDialog(title, build, closable = false) {
  const node = h("dialog", { "aria-label": title, onclose: () => node.remove() });
  document.body.append(
    fill(
      node,
      h(
        "div.stack",
        h("div.spread", h("h2", title), closable && button("Close", () => node.close())),
        build(() => node.close()),
      ),
    ),
  );
  node.showModal();
}

/** A form in a dialog, which closes once `submit` has succeeded. */
export function ask(title, fields, label, submit, { kind, others = [] } = {}) {
  openDialog(title, (close) => {
    const submitAndClose = async (values) => {
      await submit(values);
      close();
    };
    return form(fields, label, submitAndClose, { kind, others: [...others, button("Cancel", close)] });
  });
}

export const confirmFirst = (title, consequence, label, action) =>
  ask(title, h("p", consequence), label, action, { kind: "danger" });

export const tell = (title, ...body) => openDialog(title, () => body, true);

export const showSecret = (title, secret) =>
  tell(title, h("p", "Copy it now. It cannot be shown again."), h("code.secret", secret));
