// A trace's category, as every page shows it.
import { capital } from "./format.js";
import { badge } from "./parts.js";

/** The worst first. */
export const CATEGORIES = ["pathological", "suspicious", "not assessable", "normal"];
const TONES = { pathological: "critical", suspicious: "warning", normal: "good" };

/** "Normal" is not green where something beside it, such as an alert, says otherwise. */
export const categoryTone = (category, contradicted) =>
  category === "normal" && contradicted ? "" : (TONES[category] ?? "");

export const categoryBadge = (category, contradicted) =>
  badge(category ? capital(category) : "No category yet", categoryTone(category, contradicted));
