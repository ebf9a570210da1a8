// Choosing a method with its parameters, and choosing a patient.
import { all, api } from "./api.js";
import { context, isAdmin } from "./context.js";
import { fill, h } from "./dom.js";
import { day, words } from "./format.js";
import { field, given } from "./forms.js";

const LISTED_PATIENTS = 200;

export const loadMethods = () => api.get("/v1/methods");

export const methodOptions = (methods, blank) => [
  ...(blank ? [["", blank]] : []),
  ...methods.items.map(({ name }) => [name, name]),
];

function parameterField(name, property, definitions, value) {
  const option = property.anyOf?.find((each) => each.type !== "null") ?? property;
  const schema = option.$ref ? definitions[option.$ref.split("/").pop()] : option;
  const common = { help: property.description, value };
  if (schema.type === "boolean")
    return field(words(name), `params.${name}`, {
      ...common,
      type: "checkbox",
      value: value ?? property.default,
    });
  const fallback = `Default: ${property.default ?? "automatic"}`;
  if (schema.enum)
    return field(words(name), `params.${name}`, {
      ...common,
      options: [["", fallback], ...schema.enum.map((each) => [each, each])],
    });
  const numeric = ["number", "integer"].includes(schema.type) && { type: "number", step: "any" };
  return field(words(name), `params.${name}`, { ...common, ...numeric, placeholder: fallback });
}

/** Choosing a method is an admin's job. A clinician gets the patient's, or the server's default. */
export const methodFieldsForAdmins = async () =>
  isAdmin && methodFields(await loadMethods(), "The patient's, or the server's default");

/** Fields whose values `methodChoice` turns into a request's method, params and delineator. */
export function methodFields(methods, blank, chosen = {}) {
  const about = h("small");
  const parameters = h("div.fields");
  const describe = (name, values) => {
    const method = methods.items.find((each) => each.name === name);
    const { properties = {}, $defs } = method?.params_schema ?? {};
    const delineators = [["", "Default"], ...context.delineators.map((each) => [each, words(each)])];
    fill(about, method?.summary);
    fill(
      parameters,
      Object.entries(properties).map(([key, property]) =>
        parameterField(key, property, $defs, values?.[key]),
      ),
      field("Wave marking", "delineator", { options: delineators, value: chosen.delineator }),
    );
  };
  describe(chosen.method, chosen.params);
  const menu = field("Method", "method", {
    options: methodOptions(methods, blank),
    value: chosen.method,
    onchange: (event) => describe(event.target.value),
  });
  menu.append(about);
  return [menu, h("details", h("summary", "Parameters"), parameters)];
}

export const methodChoice = ({ method, params, delineator }) => ({
  method,
  params: given(params),
  delineator,
});

const described = ({ label, location, due_date }) =>
  [label, location, due_date && `due ${day(due_date)}`].filter(Boolean).join(" · ");

/** A menu of the newest patients; where there are more than fit, a search narrows it. */
export async function patientField(name, { blank = "Choose a patient", value, ...attributes } = {}) {
  const find = (search) => all("/v1/patients", { search }, LISTED_PATIENTS);
  const optionsOf = (patients) => [["", blank], ...patients.map((each) => [each.id, described(each)])];
  const patients = await find();
  if (value && !patients.some((each) => each.id === value))
    patients.unshift(await api.get(`/v1/patients/${value}`));
  const node = field("Patient", name, { options: optionsOf(patients), value, ...attributes });
  if (patients.length >= LISTED_PATIENTS) {
    const narrow = async ({ target }) => {
      const typed = target.value;
      const found = await find(typed);
      if (typed === target.value)
        fill(
          node.querySelector("select"),
          optionsOf(found).map(([id, text]) => h("option", { value: id }, text)),
        );
    };
    node.firstChild.after(
      h("input", {
        type: "search",
        placeholder: "Search by reference or code",
        "aria-label": "Search patients",
        oninput: narrow,
      }),
    );
  }
  return node;
}

export const hintFields = (values = {}) =>
  h(
    "div.fields",
    Object.entries(context.hints).map(([name, help]) =>
      field(name, `hints.${name}`, { help, value: values[name] }),
    ),
  );
