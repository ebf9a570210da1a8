// Some seconds of the extracted ECGs, with their beats, and of the raw leads.
import { api } from "../lib/api.js";
import { axis, chart, colour, line, overlay } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { words } from "../lib/format.js";
import { button, card, empty } from "../lib/parts.js";
import { timeAt } from "./timeline.js";

const SPANS_S = [2, 5, 10, 30, 60];
const MAX_POINTS = 5000;

function strip(
  title,
  waveform,
  values,
  range,
  { tone = "ink", beats = [], accepted, height = 96, timed = false },
) {
  const times = values.map((_, k) => waveform.start_s + k / waveform.rate_hz);
  const marks = overlay(({ ctx, x }) => {
    ctx.fillStyle = ctx.strokeStyle = colour(tone);
    beats.forEach((time, k) =>
      ctx[accepted?.[k] === false ? "stroke" : "fill"](new Path2D(`M${x(time) - 4} 1h8l-4 7z`)),
    );
  });
  const labels = (_, ticks) => ticks.map((time) => (timed ? timeAt(time, true) : null));
  const headroom = (_, min, max) =>
    max > min ? [min - (max - min) / 20, max + (max - min) / 5] : [min - 1, min + 1];
  const options = {
    scales: { x: { time: false, range: () => range }, y: { range: headroom } },
    axes: [
      axis({ size: timed ? 26 : 4, space: 90, incrs: [1, 2, 5, 10, 30], values: labels }),
      axis({ size: 52, space: 18 }),
    ],
    series: [{}, line(tone, { width: 1 })],
    hooks: { draw: [marks] },
  };
  return [h("h3", title), chart(title, height + (timed ? 22 : 0), options, [times, values])];
}

/** `onPick(time_s)` is told where the reader moves to, and answers by calling `centre`. */
export function signals(path, onPick) {
  const state = { analysisId: null, length_s: 0, at_s: 0, span_s: 10, asked: 0 };
  const [strips, leads, caption] = [h("div.stack.strips"), h("div.stack.strips"), h("small")];
  const rawLeads = h(
    "details",
    { ontoggle: () => rawLeads.open && centre(state.at_s) },
    h("summary", "The leads as recorded"),
    leads,
  );
  const slider = h("input", {
    type: "range",
    min: 0,
    step: 1,
    "aria-label": "Position in the recording",
    onchange: () => onPick(slider.valueAsNumber),
  });
  function resize() {
    state.span_s = Number(spans.value);
    return centre(state.at_s);
  }
  const spans = h(
    "select",
    { "aria-label": "Seconds on show", onchange: resize },
    SPANS_S.map((each) => h("option", { value: each, selected: each === state.span_s }, `${each} s`)),
  );

  async function centre(at_s) {
    state.at_s = at_s;
    const latest_s = Math.max(state.length_s - state.span_s, 0);
    const start_s = Math.round(10 * Math.min(Math.max(at_s - state.span_s / 2, 0), latest_s)) / 10;
    const range = [start_s, start_s + state.span_s];
    Object.assign(slider, { max: Math.ceil(state.length_s), value: at_s, ariaValueText: timeAt(at_s, true) });

    const turn = ++state.asked;
    const span = { start_s: range[0], end_s: range[1] };
    const version = { ...span, analysis_id: state.analysisId };
    const [extracted, raw, beats, quality] = await Promise.all([
      api.get(`${path}/waveforms/extracted`, { ...version, max_points: MAX_POINTS }),
      rawLeads.open && api.get(`${path}/waveforms/raw`, { ...span, max_points: MAX_POINTS }),
      api.get(`${path}/beats`, version),
      api.get(`${path}/quality`, { ...version, leads: false }),
    ]).catch((error) => {
      fill(strips, empty(error.message));
      return [];
    });
    if (turn !== state.asked || !extracted) return;
    const flags = new Set(quality.windows.flatMap((window) => window.flags));
    fill(
      caption,
      "Microvolts. ▼ a beat; ▽ a doubtful beat, which the rate does not use.",
      flags.size > 0 && ` Flagged here: ${[...flags].map(words).join(", ")}.`,
    );
    for (const old of node.querySelectorAll(".chart")) old.plot.destroy();
    const [fetal, maternal] = extracted.channels;
    fill(
      strips,
      strip("Fetal ECG", extracted, fetal.uv, range, {
        tone: "fetal",
        beats: beats.fetal_s,
        accepted: beats.fetal_accepted,
        height: 130,
      }),
      strip("Maternal ECG", extracted, maternal.uv, range, {
        tone: "maternal",
        beats: beats.maternal_s,
        timed: true,
      }),
    );
    const rawStrip = ({ name, uv }, k) =>
      strip(name, raw, uv, range, { height: 76, timed: k === raw.channels.length - 1 });
    fill(leads, raw && raw.channels.map(rawStrip));
  }

  const step = (sign) => () => onPick(state.at_s + sign * state.span_s);
  const controls = [
    button("←", step(-1), { name: "Earlier signals" }),
    button("→", step(1), { name: "Later signals" }),
    spans,
  ];
  const node = card("ECG at the dotted line", controls, h("div.row", slider), strips, caption, rawLeads);
  return { node, centre, use: (analysisId, length_s) => Object.assign(state, { analysisId, length_s }) };
}
