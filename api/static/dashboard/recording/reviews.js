// Signing a recording off, and the sign-offs so far.
import { api } from "../lib/api.js";
import { categoryBadge, differenceTitle } from "../lib/category.js";
import { h } from "../lib/dom.js";
import { notice, refreshNow, toast } from "../lib/feedback.js";
import { capital } from "../lib/format.js";
import { ask, choice, field } from "../lib/forms.js";
import { badge } from "../lib/parts.js";
import { signature } from "./notes.js";

const OFFERED = ["normal", "suspicious", "pathological", "not assessable"];

/** `analysisId` is the analysis on the screen; a recording that failed has none. */
export function signOff(recording, analysisId) {
  const live = recording.status === "receiving";
  const fields = [
    recording.review &&
      h("p.muted", `This supersedes the sign-off by ${signature(recording.review)}, which is kept.`),
    live && h("p.muted", "She is still being monitored, so the recording stays on the worklist."),
    choice(
      "Your category",
      "category",
      OFFERED.map((name) => [name, capital(name)]),
    ),
    field("Comment (optional)", "comment", { type: "textarea", help: "For staff. It prints in the report." }),
    field("Reply to her (optional)", "reply", {
      type: "textarea",
      value: recording.reply?.text,
      help: "She reads it when she next opens the app. If it is urgent, call her.",
    }),
  ];
  ask(`Sign off ${recording.patient_label}`, fields, "Sign off", async (values) => {
    await api.post(`/v1/recordings/${recording.id}/reviews`, { ...values, analysis_id: analysisId });
    toast("Signed off.");
    refreshNow();
  });
}

export const differenceNotice = ({ review }) =>
  review?.differences.length > 0 &&
  notice("warning", h("strong", `${differenceTitle(review)}. `), review.differences.join(" "));

export function reviewList(reviews) {
  const entry = (review) =>
    h(
      `li.${review.superseded ? "superseded" : ""}`,
      h("div.spread", categoryBadge(review.category, true), review.superseded && badge("Superseded")),
      review.comment && h("p.prose", review.comment),
      review.reply && h("p.prose", h("span.muted", "Reply to her: "), review.reply),
      h(
        "small",
        `${signature(review)}. `,
        review.analysis_number &&
          `Read analysis no. ${review.analysis_number}${review.analysis_category ? `, which said ${review.analysis_category}` : ""}.`,
      ),
    );
  return reviews.length
    ? h("ul.entries", reviews.map(entry))
    : h("p.muted", "Nobody has signed this recording off.");
}
