// Alert rules as fields: the site's, and those of one patient.
import { api } from "../lib/api.js";
import { context } from "../lib/context.js";
import { fill, h } from "../lib/dom.js";
import { toast } from "../lib/feedback.js";
import { duration, moment, words } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { button, card } from "../lib/parts.js";

// Each limit's label and unit.
const LIMITS = {
  duration_s: ["For", "s"],
  below_bpm: ["Below", "bpm"],
  above_bpm: ["Above", "bpm"],
  drop_bpm: ["A drop of", "bpm"],
  rise: ["A rise of"],
  critical_s: ["Critical after", "s"],
  vanished_s: ["If the mother's signal is clear, warn after", "s"],
  critical_vanished_s: ["If the mother's signal is clear, critical after", "s"],
  count: ["Deep decelerations"],
  late_count: ["Late decelerations"],
  above_per_10_min: ["Contractions in 10 min, over"],
  from_electrical_activity: ["Also judge by electrical activity (not validated)"],
  enabled: ["Raise this alert"],
};

const limitOf = (name) => LIMITS[name] ?? [words(name)];
const hasEffect = (kind, name) => !(kind === "stream_closed" && name === "duration_s");

function limitInWords([name, value]) {
  const [label, unit = ""] = limitOf(name);
  if (name === "enabled") return value ? "on" : "off";
  if (typeof value === "boolean") return `${label.toLowerCase()}: ${value ? "yes" : "no"}`;
  return `${label.toLowerCase()} ${unit === "s" ? duration(value) : `${value} ${unit}`}`.trim();
}

function limitField(kind, [name, value]) {
  const [label, unit] = limitOf(name);
  const control =
    typeof value === "boolean" ? { type: "checkbox" } : { type: "number", step: "any", required: true };
  return field(unit ? `${label} (${unit})` : label, `${kind}.${name}`, { ...control, value });
}

/** One folded group for each rule. The form's values have the shape of `rules`. */
export function ruleFields(rules) {
  const group = ([kind, rule]) => {
    const limits = Object.entries(rule).filter(([name]) => hasEffect(kind, name));
    const main = limits.filter(([name]) => /(_bpm|^rise|^duration_s|_10_min)$/.test(name)).reverse();
    const title = context.alert_titles[kind];
    const node = h(
      "details.rule",
      { "aria-label": title },
      h("summary", title, " ", h("small", rule.enabled ? main.map(limitInWords).join(", ") : "off")),
      h(
        "div.fields",
        limits.map((limit) => limitField(kind, limit)),
      ),
    );
    node.addEventListener("invalid", () => (node.open = true), true);
    return node;
  };
  return h("div", Object.entries(rules).map(group));
}

/** Only what differs is hers, so that the rest follows later changes to the site's rules. */
const differences = (rules, site) =>
  Object.fromEntries(
    Object.entries(rules).map(([kind, rule]) => [
      kind,
      Object.fromEntries(Object.entries(rule).filter(([name, value]) => value !== site[kind][name])),
    ]),
  );

export async function patientRulesCard(patient) {
  const path = `/v1/patients/${patient.id}/alert-rules`;
  const [body, actions] = [h("div.stack"), h("div.row")];

  async function save(overrides) {
    draw(await api.put(path, overrides));
    toast("Her rules apply to what arrives from now on.");
  }
  async function edit() {
    const [{ rules }, site] = await Promise.all([api.get(path), api.get("/v1/alert-rules")]);
    ask(`Alert rules for ${patient.label}`, ruleFields(rules), "Save", (values) =>
      save(differences(values, site)),
    );
  }
  function draw({ overrides, changed_at, changed_by }) {
    const own = Object.entries(overrides).map(([kind, rule]) =>
      h(
        "li",
        h("strong", context.alert_titles[kind]),
        `: ${Object.entries(rule).map(limitInWords).join(", ")}`,
      ),
    );
    fill(
      actions,
      own.length > 0 && button("Use the site's", () => save({})),
      button("Change her rules", edit),
    );
    fill(
      body,
      own.length
        ? [
            h("ul.plain", own),
            h("small", `Set by ${changed_by}, ${moment(changed_at)}. The rest are the site's.`),
          ]
        : h("p.muted", "The site's rules apply to her."),
    );
  }
  draw(await api.get(path));
  return card("Alert rules", actions, body);
}
