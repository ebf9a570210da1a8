// What leads a recording's page: the current rate if it is live, the category, and the worst alert.
import { alertBadge, alertState } from "../alerts/notice.js";
import { categoryBadge, categoryTone, gravest, isConcern } from "../lib/category.js";
import { fill, h, redraw } from "../lib/dom.js";
import { capital, recent } from "../lib/format.js";
import { button } from "../lib/parts.js";
import { adviceOf, caveats, currentRate, isContradicted, qualityAndAge } from "../ward/reading.js";
import { headline } from "./findings.js";

function grounds({ category, reasons, tone, scope, advice, earlier, alert, review }, show) {
  return [
    h("p", h(`strong.category.${tone}`, capital(category)), " ", h("small", scope)),
    h(
      "ul.reasons",
      reasons.map((reason) => h("li", reason)),
    ),
    earlier &&
      h("p", "The recording as a whole: ", categoryBadge(earlier.category), ` ${earlier.reasons[0]}`),
    alert &&
      h(
        "div.row",
        alertBadge(alert),
        h("small", alertState(alert)),
        button("Show", show, { kind: "small", name: "Show the worst alert on the trace" }),
      ),
    advice && h("small", `${advice.heading}: “${advice.text}”`),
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

  /** `stream` is null unless the recording is live, and `series` until something has been analysed. */
  function show({ stream, series, alert, review }) {
    const summary = series?.summary;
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
    node.className = `card verdict ${gravest(tone, stream?.worst_alert?.severity)}`;
    const shown = {
      category,
      tone,
      reasons: stream ? [...caveats(stream), ...stream.category_reasons] : summary.reasons,
      advice: stream && adviceOf(stream),
      scope: stream ? "automatic reading of the last hour" : "automatic reading",
      earlier: stream && isConcern(summary?.category) && !isConcern(category) && summary,
      alert: alert && { ...alert, end_s: null, evidence: null },
      review,
    };
    redraw(reading, shown, () => grounds(shown, () => goTo(worst)));
    // A live page has the present at its top; figures of the whole recording would be taken for it.
    redraw(figures, !stream && summary, () => !stream && headline(series));
  }
  return { node, show };
}
