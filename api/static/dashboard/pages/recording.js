import { alertNotice } from "../lib/alerts.js";
import { all, api, withQuery } from "../lib/api.js";
import { context } from "../lib/context.js";
import { fill, h, redraw } from "../lib/dom.js";
import { keepFresh, notice } from "../lib/feedback.js";
import { duration, gestation, moment, sentence } from "../lib/format.js";
import { button, card, heading, link, patientLink, status } from "../lib/parts.js";
import { isStale } from "../lib/tile.js";
import { aboutList, showExports } from "../recording/about.js";
import { averagedBeat } from "../recording/beat.js";
import { ctg, RATE_HZ } from "../recording/ctg.js";
import { eventTable, headline, patternTable, qualityTable } from "../recording/findings.js";
import { signals } from "../recording/signals.js";
import { analyseAgain, comparisonFigures, nameOf, versionTable } from "../recording/versions.js";

const REFRESH_S = 3;
const LIVE_TAIL_S = 120; // how much of a growing trace is read again, as its newest windows get corrected
const EVENT_MARGIN_S = 120;

const path = `/v1/recordings/${context.id}`;
const askedId = new URLSearchParams(location.search).get("analysis");

/** Where the `earlier` series of a live trace may have changed: a late chunk can fill a gap of any age. */
function unsettledFrom({ quality, fhr }) {
  const first = quality.findIndex(
    (window) => window.flags.includes("missing_data") || window.end_s > fhr.length / RATE_HZ - LIVE_TAIL_S,
  );
  return quality[first - 1]?.start_s ?? 0;
}

/** An analysis's series. Given the `earlier` ones of a live trace, only the tail is fetched. */
async function loadSeries(analysis_id, earlier) {
  const start_s = earlier ? unsettledFrom(earlier) : 0;
  const tail = { analysis_id, start_s };
  const [fhr, mhr, quality, { pattern }, events] = await Promise.all([
    api.get(`${path}/fhr`, tail),
    api.get(`${path}/mhr`, tail),
    api.get(`${path}/quality`, { ...tail, leads: false }),
    api.get(`${path}/pattern`, { analysis_id }),
    api.get(`${path}/events`, { analysis_id }),
  ]);
  const joined = (before = [], after) => before.slice(0, start_s * RATE_HZ).concat(after.bpm);
  const kept = earlier?.quality.filter((window) => window.start_s < start_s) ?? [];
  return {
    fhr: joined(earlier?.fhr, fhr),
    mhr: joined(earlier?.mhr, mhr),
    quality: kept.concat(quality.windows),
    pattern,
    ...events,
  };
}

function standing(recording, shown, latest) {
  if (shown && shown.id !== recording.current_analysis_id)
    return notice(
      "warning",
      "This is not the current analysis. ",
      link(location.pathname, "Show the current one"),
      ".",
    );
  if (recording.status === "failed")
    return notice("critical", `The analysis failed. ${sentence(recording.error)}`);
  if (latest && isStale(latest))
    return notice("warning", `No recent signal: the newest value is ${duration(latest.age_s)} old.`);
  if (recording.status === "receiving")
    return notice(
      "info",
      latest
        ? "Live. These results are provisional until the stream closes."
        : "Live. Results appear after the first 10 s.",
    );
  return (
    recording.status !== "done" &&
    notice("info", "The recording is stored and is being analysed. This page updates by itself.")
  );
}

function top(recording, patient, shown, refresh) {
  const when = recording.started_at
    ? `Recorded ${moment(recording.started_at)}`
    : `Arrived ${moment(recording.created_at)}`;
  const facts = [
    when,
    recording.duration_s && duration(recording.duration_s),
    context.weeks && gestation(context.weeks),
    shown && `method ${shown.method}`,
  ];
  return heading(
    [patientLink(patient), " ", status(recording.status)],
    facts.filter(Boolean).join(" · "),
    shown && [
      h("a.button.primary", { href: withQuery(`${path}/report`, { analysis_id: shown.id }) }, "Report (PDF)"),
      button("Export", () => showExports(path, shown.id)),
    ],
    recording.status !== "receiving" && button("Run another method", () => analyseAgain(recording, refresh)),
  );
}

export default async function show(main) {
  const first = await api.get(path);
  const [patient, files] = await Promise.all([
    api.get(`/v1/patients/${first.patient_id}`),
    api.get(`${path}/files`),
  ]);
  const [head, state, alerts, keyFigures, comparison, pattern, events, quality, versions, about] = Array.from(
    { length: 10 },
    () => h("div.stack"),
  );
  let loaded = { id: null, version: null, series: null };

  const trace = ctg((time_s, span_s) => strips.centre(time_s, span_s));
  const beat = averagedBeat(path);
  const strips = signals(path, (range) => {
    trace.mark(range);
    beat.show(loaded.id, (range[0] + range[1]) / 2);
  });
  const results = h(
    "div.stack",
    { hidden: true },
    keyFigures,
    trace.node,
    comparison,
    strips.node,
    h(
      "div.columns",
      h("div.stack", card("Heart-rate pattern", null, pattern), card("Events", null, events)),
      h("div.stack", beat.node, card("Signal quality", null, quality)),
    ),
  );
  main.append(
    head,
    state,
    alerts,
    results,
    card("Analyses", null, versions),
    card("About this recording", null, about),
  );

  function showEvent({ start_s, end_s }) {
    trace.around((start_s + end_s) / 2, end_s - start_s + 2 * EVENT_MARGIN_S);
    trace.node.scrollIntoView();
  }

  async function compare(other) {
    const [found, { bpm }] = await Promise.all([
      api.get(`${path}/comparison`, { old: loaded.id, new: other.id }),
      api.get(`${path}/fhr`, { analysis_id: other.id }),
    ]);
    trace.compare({ label: `Fetus by ${nameOf(other)}`, bpm });
    fill(comparison, comparisonFigures(other, found));
    trace.node.scrollIntoView();
  }

  async function showResults(shown, version, live) {
    const same = shown.id === loaded.id;
    const series = await loadSeries(shown.id, same ? loaded.series : null);
    loaded = { id: shown.id, version, series };
    results.hidden = false;
    const following = trace.show(series, live);
    if (!same && comparison.hasChildNodes()) trace.compare(null);
    if (!same) fill(comparison);
    redraw(keyFigures, series.pattern, () => headline(series.pattern, shown.summary));
    redraw(pattern, series.pattern, patternTable);
    redraw(events, [series.assessable, series.events], () => eventTable(series, showEvent));
    fill(quality, qualityTable(series.quality));
    await strips.show(shown.id, series.fhr.length / RATE_HZ, following);
  }

  async function refresh() {
    const recording = await api.get(path);
    const live = recording.status === "receiving";
    const [analyses, raised, open] = await Promise.all([
      all(`${path}/analyses`),
      all("/v1/alerts", { recording_id: recording.id }),
      live ? all("/v1/streams", { patient_id: patient.id }) : [],
    ]);
    const stream = open.find((each) => each.id === recording.id);
    const latest = stream?.latest;
    const shown =
      live && !latest
        ? null
        : (analyses.find((each) => each.id === askedId) ??
          analyses.find((each) => each.id === recording.current_analysis_id));
    redraw(head, [recording.status, recording.duration_s, shown?.id], () =>
      top(recording, patient, shown, refresh),
    );
    fill(state, standing(recording, shown, latest));
    redraw(alerts, raised, () => raised.map((alert) => alertNotice(alert, refresh)));
    redraw(versions, [analyses, shown?.id, recording.current_analysis_id], () =>
      versionTable(recording, analyses, shown?.id, { compare, refresh }),
    );
    redraw(about, [recording, shown?.id], () => aboutList(recording, shown, files.items));
    const version = shown && `${shown.id} ${latest?.at_s} ${stream?.pending_s}`;
    if (shown && version !== loaded.version) await showResults(shown, version, live);
  }
  await keepFresh(REFRESH_S, refresh);
}
