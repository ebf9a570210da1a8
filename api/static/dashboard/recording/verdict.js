// What leads a recording's page: the current rate if it is live, the category, and the worst alert.
import { alertBadge, alertState } from "../alerts/notice.js";
import { categoryBadge, categoryTone } from "../lib/category.js";
import { fill, h, redraw } from "../lib/dom.js";
import { capital, recent } from "../lib/format.js";
import { button } from "../lib/parts.js";
import { currentRate, isContradicted, qualityAndAge, remarks } from "../ward/reading.js";
import { headline } from "./findings.js";

const isConcern = (category) => ["suspicious", "pathological"].includes(category);

function grounds({ category, reasons, tone, scope, earlier, alert, review }, show) {
  return [
    h("p", h(`strong.category.${tone}`, capital(category)), " ", h("small", scope)),
    h("p", reasons.join(" ")),
    earlier &&
      h("p", "The recording as a whole: ", categoryBadge(earlier.category), ` ${earlier.reasons[0]}`),
    alert &&
      h(
        "div.row",
        alertBadge(alert),
        h("small", alertState(alert)),
        button("Show", show, { kind: "small", name: "Show the worst alert on the trace" }),
      ),
    review &&
      h(
        "p",
        "Signed off as ",
        categoryBadge(review.category, true),
        ` by ${review.author_name ?? review.author}, ${recent(review.created_at)}.`,
      ),
  ];
}

/** `goTo(alert)` shows an alert on the trace. */
export function verdict(goTo) {
  const [now, reading, figures] = [h("div.now"), h("div.grounds"), h("div")];
  const node = h("section.card.verdict", { "aria-label": "Summary", hidden: true }, now, reading, figures);
  let worst = null;

  /** `stream` is null unless the recording is live, and `summary` until something has been analysed. */
  function show({ stream, summary, alert, review }) {
    node.hidden = !stream && !summary;
    if (node.hidden) return;
    worst = alert;
    now.hidden = !stream;
    if (stream)
      fill(now, h("h2.unseen", "Current rate"), currentRate(stream), h("div.row", qualityAndAge(stream)));
    const category = (stream ?? summary).category;
    const tone = categoryTone(
      category,
      alert || isConcern(review?.category) || (stream && isContradicted(stream)),
    );
    const tones = [tone, stream?.worst_alert?.severity];
    node.className = `card verdict ${["critical", "warning"].find((each) => tones.includes(each)) ?? ""}`;
    const shown = {
      category,
      tone,
      reasons: stream ? [...stream.category_reasons, ...remarks(stream)] : summary.reasons,
      scope: stream ? "over the last hour, by the analysis" : "by the analysis",
      earlier: stream && isConcern(summary?.category) && !isConcern(category) && summary,
      alert: alert && { ...alert, end_s: null, evidence: null },
      review,
    };
    redraw(reading, shown, () => grounds(shown, () => goTo(worst)));
    // A live page has the present at its top; figures of the whole recording would be taken for it.
    redraw(figures, !stream && summary, () => !stream && headline(summary));
  }
  return { node, show };
}
