import { alertNotice } from "../lib/alerts.js";
import { all, api } from "../lib/api.js";
import { axis, chart, colour, line, overlay, shadeBand } from "../lib/charts.js";
import { context, isAdmin } from "../lib/context.js";
import { h, redraw } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { day, gestation, number, weeksToday } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { button, card, empty, heading, simulatedBadge } from "../lib/parts.js";
import { editPatient } from "../lib/patient-form.js";
import { recordingsTable } from "../lib/tables.js";

const REFRESH_S = 10;
const DAY_S = 86_400;
// `range` is the least that the axis shows, so that a small change does not look like a large one.
const TRENDS = [
  {
    title: "Median fetal rate",
    key: "median_fhr_bpm",
    unit: "bpm",
    range: [100, 170],
    band: context.normal_bpm,
  },
  { title: "Short-term variation", key: "stv_ms", unit: "ms", range: [0, 15], digits: 1 },
  { title: "QTc (Bazett)", key: "qtc_bazett_ms", unit: "ms", range: [300, 450] },
  { title: "T/QRS", key: "t_qrs", unit: "", range: [0, 0.3], digits: 2 },
];

function trendChart(points, { title, key, unit, range, band, digits = 0 }) {
  const values = points.map((point) => point.summary[key]);
  const latest = values.findLast((value) => value != null);
  if (latest == null)
    return h("div.stack", h("h3", title), empty("Not measurable in any of her recordings."));
  const times = points.map((point) => Date.parse(point.recorded_at) / 1000);
  const dates = (_, ticks) =>
    ticks.map((time) =>
      new Date(time * 1000).toLocaleDateString(undefined, { day: "numeric", month: "short" }),
    );
  const margin = Math.max((times.at(-1) - times[0]) / 25, DAY_S);
  const spare = (range[1] - range[0]) / 15;
  const options = {
    scales: {
      x: { range: () => [times[0] - margin, times.at(-1) + margin] },
      y: { range: (_, min, max) => [Math.min(range[0], min - spare), Math.max(range[1], max + spare)] },
    },
    axes: [
      axis({
        values: dates,
        size: 28,
        space: 80,
        incrs: [1, 2, 7, 14, 30, 90, 365, 3650].map((days) => days * DAY_S),
      }),
      axis({ size: 44 }),
    ],
    series: [{}, line("fetal", { spanGaps: true, points: { show: true, size: 8, fill: colour("fetal") } })],
    hooks: { drawClear: [overlay((canvas) => band && shadeBand(canvas, band))] },
  };
  const caption = `latest ${number(latest, unit, digits)}`;
  return h(
    "div.stack",
    h("h3", title, h("small", ` · ${caption}`)),
    chart(`${title} across her recordings, ${caption}`, 170, options, [times, values]),
  );
}

function erase(patient) {
  const fields = [
    h(
      "p",
      "Her recordings, results, alerts and device keys are erased for good. Export her data first if it must be kept.",
    ),
    field(`Type ${patient.reference} to confirm`, "typed", { required: true, autocomplete: "off" }),
  ];
  const submit = async ({ typed }) => {
    if (typed.trim() !== patient.reference.trim()) throw new Error("That is not her reference.");
    await api.delete(`/v1/patients/${patient.id}`);
    location.assign("/patients");
  };
  ask("Erase this patient", fields, "Erase for good", submit, { kind: "danger" });
}

export default async function show(main) {
  const path = `/v1/patients/${context.id}`;
  const patient = await api.get(path);
  const weeks = weeksToday(patient.due_date);
  const about = [
    patient.due_date ? `Due ${day(patient.due_date)}` : "No due date",
    weeks && `${gestation(weeks)} today`,
    `id ${patient.id}`,
  ];
  const [alerts, trends, recordings] = [h("div.stack"), h("div.columns"), recordingsTable(patient.id)];
  main.append(
    heading(
      [patient.reference, simulatedBadge(patient)],
      about.filter(Boolean).join(" · "),
      h("a.button.primary", { href: `/upload?patient=${patient.id}` }, "Upload a recording"),
      button("Edit", () => editPatient(patient)),
      isAdmin && [
        h("a.button", { href: `${path}/export` }, "Export her data"),
        button("Erase", () => erase(patient), { kind: "danger" }),
      ],
    ),
    alerts,
    card("Recordings", null, recordings.node),
    card("Trends", null, trends),
  );

  async function refresh() {
    const [{ points }, open] = await Promise.all([
      api.get(`${path}/trend`),
      all("/v1/alerts", { patient_id: patient.id, acknowledged: false }),
      recordings.load(),
    ]);
    redraw(alerts, open, () => open.map((alert) => alertNotice({ ...alert, patient }, refresh)));
    redraw(trends, points, () =>
      points.length
        ? TRENDS.map((trend) => trendChart(points, trend))
        : empty("Trends appear once a recording has been analysed."),
    );
  }
  await keepFresh(REFRESH_S, refresh);
}
