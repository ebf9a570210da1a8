// A trace's category, as every page shows it.
import { capital } from "./format.js";
import { badge } from "./parts.js";

const TONES = { pathological: "critical", suspicious: "warning", normal: "good" };

export const isConcern = (category) => category === "suspicious" || category === "pathological";

/** The graver of "critical" and "warning" among `tones`, or none. */
export const gravest = (...tones) => ["critical", "warning"].find((tone) => tones.includes(tone)) ?? "";

/** "Normal" is not green where something beside it, such as an alert, says otherwise. */
export const categoryTone = (category, contradicted) =>
  category === "normal" && contradicted ? "" : (TONES[category] ?? "");

export const categoryBadge = (category, contradicted) =>
  badge(category ? capital(category) : "No category yet", categoryTone(category, contradicted));

/** Heads a review's `differences`. A move or more signal makes some without a later analysis. */
export const differenceTitle = (review) =>
  review.analysis_is_current ? "Changed since sign-off" : "A later analysis differs";
