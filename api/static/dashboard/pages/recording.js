import { acknowledgePastButton, alertNotice, steady } from "../alerts/notice.js";
import { api } from "../lib/api.js";
import { fill, h, redraw } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { button, card } from "../lib/parts.js";
import { serverNow } from "../lib/zone.js";
import { aboutList } from "../recording/about.js";
import { averagedBeat } from "../recording/beat.js";
import { ctg } from "../recording/ctg.js";
import { eventTable, worstFinding } from "../recording/events.js";
import { correctionList, filingActions, filingWarning } from "../recording/filing.js";
import { findingsTable, qualityTable } from "../recording/findings.js";
import { facts, pageHeading, standing } from "../recording/heading.js";
import { noteList, writeNote } from "../recording/notes.js";
import { differenceNotice, reviewList, signOff } from "../recording/reviews.js";
import { loadSeries } from "../recording/series.js";
import { signals } from "../recording/signals.js";
import { items, loadState, path } from "../recording/state.js";
import { origin, setOrigin, timeAt } from "../recording/timeline.js";
import { verdict } from "../recording/verdict.js";
import { analyseAgain, comparisonFigures, nameOf, versionTable } from "../recording/versions.js";
import { aged } from "../ward/reading.js";

const REFRESH_S = 3;
const PLACES =
  "head notices comparison alerts notes reviews events findings quality rerun versions filing about";

export default async function show(main) {
  const place = Object.fromEntries(PLACES.split(" ").map((name) => [name, h("div.stack")]));
  place.facts = h("span");
  const files = await items("files");
  let state = null;
  let loaded = { id: null, version: null, series: null };
  let picked = false; // until the reader points somewhere, a live page shows the newest seconds

  function pick(time_s) {
    const picked_s = Math.min(Math.max(time_s, 0), loaded.series.length_s);
    trace.update({ picked_s });
    return Promise.all([strips.centre(picked_s), beat.show(loaded.id, picked_s)]);
  }
  function pickByHand(time_s) {
    picked = time_s < loaded.series.length_s;
    return pick(time_s);
  }
  function goTo(stretch) {
    if (!loaded.series) return null;
    trace.node.scrollIntoView({ block: "center" });
    return trace.goTo(stretch);
  }

  const trace = ctg({ onPick: pickByHand, onNote: (at_s) => writeNote(path, { at_s }) });
  const [beat, strips, lead] = [averagedBeat(path), signals(path, pickByHand), verdict(goTo)];
  const alertCard = card("Alerts", null, place.alerts);
  const [findingCard, eventCard] = [
    card("Findings", null, place.findings),
    card("Events", null, place.events),
  ];
  const ecg = h(
    "div.stack",
    strips.node,
    h("div.columns", beat.node, card("Signal quality", null, place.quality)),
  );
  const results = [trace.node, findingCard, eventCard, ecg];
  for (const node of [alertCard, ...results]) node.hidden = true;
  main.append(
    place.head,
    place.notices,
    lead.node,
    trace.node,
    place.comparison,
    h(
      "div.columns",
      h(
        "div.stack",
        alertCard,
        card(
          "Notes",
          button("Add a note", () => writeNote(path)),
          place.notes,
        ),
        card("Sign-off", null, place.reviews),
      ),
      h("div.stack", findingCard, eventCard),
    ),
    ecg,
    card("Analyses", place.rerun, place.versions),
    card("About this recording", place.filing, place.about),
  );

  async function compare(other) {
    const [found, { bpm }] = await Promise.all([
      api.get(`${path}/comparison`, { old: loaded.id, new: other.id }),
      api.get(`${path}/fhr`, { analysis_id: other.id }),
    ]);
    trace.update({ other: { label: `Fetus by ${nameOf(other)}`, bpm } });
    fill(place.comparison, comparisonFigures(other, found));
    trace.node.scrollIntoView({ block: "center" });
  }

  /** Runs every second as well, so that the age of a live rate goes on if the server stops. */
  function drawLead() {
    if (!state) return;
    const { recording, alerts, askedAt } = state;
    const stream = state.stream && aged(state.stream, askedAt);
    const alert = stream?.worst_alert ?? alerts.find((each) => each.id === recording.worst_alert?.id);
    lead.show({ stream, series: loaded.series, alert, review: recording.review });
    if (stream?.stale && stream.latest && loaded.series)
      trace.update({ length_s: Math.max(stream.latest.at_s + stream.age_s, loaded.series.length_s) });
  }

  function drawState() {
    const { recording, patient, analyses, alerts, notes, reviews, corrections, shown } = state;
    const { status: stage, reviewed, review, warnings, withdrawn_at, started_at, patient_id } = recording;
    redraw(place.head, [patient, stage, reviewed, review?.id, shown?.id], () =>
      pageHeading(state, place.facts, {
        speed: trace.speed,
        sign: () => signOff(state.recording, loaded.id),
      }),
    );
    redraw(place.facts, [patient, stage, started_at, recording.duration_s], () => facts(state));
    redraw(place.notices, [stage, shown?.id, recording.current_analysis_id, warnings, review], () => [
      standing(recording, shown),
      filingWarning(recording),
      differenceNotice(recording),
    ]);
    const ranked = alerts.toSorted((a, b) => b.urgency - a.urgency).map(steady);
    const onset = ({ id, start_s }) =>
      button(`from ${timeAt(start_s)}`, () => goTo(state.alerts.find((each) => each.id === id)), {
        kind: "inline",
      });
    alertCard.hidden = !alerts.length;
    redraw(place.alerts, [ranked, origin()], () => [
      ranked.map((alert) => alertNotice({ ...alert, patient }, onset(alert))),
      acknowledgePastButton(ranked),
    ]);
    redraw(place.notes, [notes, origin()], () => noteList(path, notes, goTo));
    redraw(place.reviews, reviews, reviewList);
    redraw(
      place.rerun,
      stage,
      () => stage !== "receiving" && button("Analyse again", () => analyseAgain(state.recording)),
    );
    redraw(place.versions, [analyses, shown?.id, recording.current_analysis_id], () =>
      versionTable(recording, analyses, shown?.id, compare),
    );
    redraw(place.filing, [stage, withdrawn_at, started_at, patient_id], () =>
      h("div.row", filingActions(recording)),
    );
    redraw(place.about, [recording, shown?.id, corrections], () => [
      aboutList(recording, shown, files),
      correctionList(corrections),
    ]);
  }

  async function drawResults() {
    const { recording, stream, alerts, notes, shown } = state;
    const version = [
      shown.id,
      recording.status,
      stream?.latest?.at_s,
      stream?.pending_s,
      alerts.length,
      origin(),
    ].join();
    const pinned = notes.items.filter((note) => note.at_s != null && !note.superseded_by);
    const [first, same, renewed] = [!loaded.id, shown.id === loaded.id, version !== loaded.version];
    if (renewed)
      loaded = {
        id: shown.id,
        version,
        series: await loadSeries(path, shown.id, same && stream ? loaded.series : null),
      };
    const { series } = loaded;
    for (const node of results) node.hidden = false;
    if (!same) fill(place.comparison);
    trace.update(
      {
        notes: pinned,
        marks: notes.marks,
        ...(renewed && { series, alerts, length_s: series.length_s }),
        ...(!same && { other: null }),
      },
      Boolean(stream),
    );
    if (!renewed) return;
    redraw(place.findings, series.summary, findingsTable);
    redraw(place.events, [series.pattern, origin()], () => eventTable(series.pattern, goTo));
    fill(place.quality, qualityTable(series.quality));
    strips.use(shown.id, series.length_s);
    drawLead();
    if (stream && trace.isFollowing() && !picked) await pick(series.length_s);
    else if (first)
      await trace.goTo(worstFinding(series.pattern, recording.worst_alert) ?? { start_s: 0, end_s: 0 });
    else if (!same) await pick(trace.picked());
  }

  setInterval(drawLead, 1000);
  await keepFresh(REFRESH_S, async () => {
    state = await loadState();
    setOrigin(state.recording, state.stream, serverNow());
    drawState();
    drawLead();
    if (state.shown) await drawResults();
  });
}
