import { hasBluetooth } from "../lib/bluetooth.js";
import { connectPatch } from "../lib/recording.js";
import { state } from "../lib/state.js";
import { currentAdvice, currentFault } from "../lib/warnings.js";
import { texts } from "../texts.js";
import { button, confirmFirst, h, length, note, redraw } from "./parts.js";
import { ecgPlot, tracePlot } from "./plots.js";

const words = texts.recording;
const CLEAR_SCORE = 0.8;

function rateCard(whose, latest, name, ageS) {
  const bpm = latest?.[name] ?? null;
  const remark = bpm !== null ? words.age(length(ageS)) : latest ? words.noRate : words.noReading;
  return h(
    `section.card.rate.${whose}`,
    { "aria-label": words[whose] },
    h("h2", words[whose]),
    h("strong", bpm === null ? "–" : String(Math.round(bpm))),
    h("span", words.unit),
    h("span.muted", remark),
  );
}

/** From 0 to 3. Without a fetal rate it is faint at best, however clean the signal. */
function strengthOf({ fhr_bpm, mhr_bpm, score }) {
  if (fhr_bpm === null) return mhr_bpm === null ? 0 : 1;
  return score >= CLEAR_SCORE ? 3 : 2;
}

function signalMeter(strength) {
  const bars = [1, 2, 3].map((bar) => h(bar <= strength ? "i.on" : "i"));
  return h("span.signal", h("span.bars", bars), `${words.signal}: ${words.strengths[strength]}`);
}

/** What to do about the signal. Until a rate has been found, it is about placing the patch. */
function guidance({ connected, session, results }) {
  const { latest, answer } = results;
  if (currentFault()) return null;
  if (!connected && !session) return { title: words.connecting };
  const flag = latest?.flags[0];
  const text = flag && !currentAdvice() ? (texts.flags[flag] ?? latest.hint) : null;
  if (answer?.good_signal_s > 0) return text && { text };
  return { title: words.searching, text: latest ? text : words.firstResult, more: latest && words.placing };
}

function progress(goodS, targetS) {
  const text =
    goodS >= targetS ? words.enough : words.progress(texts.minutes(Math.floor(goodS / 60)), length(targetS));
  return h("label.progress", text, h("progress", { max: targetS, value: Math.min(goodS, targetS) }));
}

export function recordingScreen() {
  const { recording } = state;
  const targetS = state.phone.profile.good_signal_target_s;
  const goodS = () => recording.results.answer?.good_signal_s ?? 0;
  const [guide, rates, ecg, trace, done] = [
    h("div", { role: "status" }),
    h("div.rates"),
    h("div"),
    h("div"),
    h("div"),
  ];
  const reconnect = button(words.reconnect, connectPatch, {
    kind: "primary",
    worded: () => texts.home.cannotConnect,
  });
  const stop = () =>
    confirmFirst(words.stopQuestion, goodS() < targetS && words.stopEarly, words.stop, words.goOn, () =>
      recording.stop(),
    );
  const key = Object.entries(words.traceKey).map(([kind, label]) => h(`span.${kind}`, label));
  const node = h(
    "div.stack",
    h("h1.unseen", words.title),
    reconnect,
    guide,
    rates,
    ecg,
    h("section.card", h("h2", words.trace), trace, h("p.key", key), done),
    button(words.stop, stop),
    h("p.muted", texts.disclaimer),
  );

  function update() {
    const { results, session } = recording;
    const { answer, cursor, ageS } = results;
    const latest = currentFault() ? null : results.latest; // a rate would contradict "nothing is being checked"
    reconnect.hidden =
      Boolean(recording.scenario) || !hasBluetooth() || currentFault() === null || recording.connected;
    redraw(
      guide,
      guidance(recording),
      (said) =>
        said &&
        (said.title
          ? h(
              "section.card.stack",
              h("h2", said.title),
              said.text && h("p", said.text),
              said.more && h("p.muted", said.more),
            )
          : note("warning", said.text)),
    );
    redraw(rates, [latest, latest && Math.round(ageS)], () => [
      rateCard("fetal", latest, "fhr_bpm", ageS),
      rateCard("maternal", latest, "mhr_bpm", ageS),
    ]);
    // Without a trusted rate the strip is noise, or the mother's heart, so it is not shown as the baby's.
    redraw(ecg, [cursor, Boolean(latest)], () =>
      h(
        "section.card",
        h("div.spread", h("h2", words.ecg), latest && signalMeter(strengthOf(latest))),
        (latest?.fhr_bpm && ecgPlot(results.inOrder(), answer.ecg_hz)) || h("p.muted", words.noEcg),
      ),
    );
    const marks = session?.marks ?? [];
    redraw(trace, [cursor, marks.length], () =>
      tracePlot(results.inOrder(), answer?.rate_hz ?? 1, marks, session ? recording.nowS : 0),
    );
    redraw(done, answer && goodS(), () => answer && progress(goodS(), targetS));
  }
  return { node, update };
}
