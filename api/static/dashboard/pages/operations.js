import { api } from "../lib/api.js";
import { loadMethods, methodOptions } from "../lib/choosers.js";
import { h, redraw } from "../lib/dom.js";
import { keepFresh, notice, toast } from "../lib/feedback.js";
import { bytes, count, duration, moment, number, sentence, UNKNOWN, words } from "../lib/format.js";
import { field, form } from "../lib/forms.js";
import { badge, button, card, figures, heading, link, pagedTable, table, together } from "../lib/parts.js";

const REFRESH_S = 5;
const SERVICES = { database: "Database", objects: "Object store", broker: "Broker" };
const RULE_FIELDS = {
  duration_s: "For at least (s)",
  below_bpm: "Below (bpm)",
  above_bpm: "Above (bpm)",
  drop_bpm: "A drop of (bpm)",
  rise: "A rise of",
};

function warnings({ services, queues, processes }) {
  return [
    Object.keys(SERVICES)
      .filter((name) => !services[name])
      .map((name) => `${SERVICES[name]}: not answering.`),
    queues
      .filter((queue) => !queue.workers)
      .map((queue) => `No worker serves the ${queue.queue} queue. Its jobs wait until one starts.`),
    processes.some((process) => process.role === "scheduler")
      ? []
      : "No scheduler is running. Lost jobs, webhooks and campaigns wait until one starts.",
  ].flat();
}

function overview(state) {
  const { storage, services } = state;
  const columns = {
    Queue: (queue) => words(queue.queue),
    Waiting: (queue) => number(queue.waiting),
    "Oldest wait": (queue) => duration(queue.oldest_wait_s),
    Running: (queue) => number(queue.running),
    Workers: (queue) => number(queue.workers),
    "Done a minute": (queue) => number(queue.done_per_minute, "", 1),
    "Median latency": (queue) => number(queue.latency_p50_s, "s", 2),
    "95th percentile": (queue) => number(queue.latency_p95_s, "s", 2),
    Failed: (queue) => number(queue.failed),
  };
  const health = Object.entries(SERVICES).map(([name, label]) =>
    services[name] ? badge(`✓ ${label}`, "good") : badge(`✕ ${label}`, "critical"),
  );
  return [
    warnings(state).map((text) => notice("warning", text)),
    figures([
      ["Live streams", number(state.open_streams)],
      [
        "Processes",
        number(state.processes.length),
        `${state.processes.filter((process) => process.role === "api").length} for the API`,
      ],
      ["Database", bytes(storage.database_bytes)],
      [
        "Object storage",
        bytes(storage.object_bytes),
        storage.counted_at
          ? `${count(storage.objects, "object")}, ${moment(storage.counted_at)}`
          : "not counted yet",
      ],
    ]),
    card(
      "Queues",
      health,
      table("Queues", columns, state.queues),
      h("small", "Throughput and latency, from queueing to result, cover the last five minutes."),
    ),
  ];
}

function failedJobs() {
  const retry = (job) => async () => {
    await api.post(`/v1/jobs/${job.id}/retry`);
    toast(`Job ${job.id} is queued again.`);
    await list.load();
  };
  const list = pagedTable({
    name: "Failed jobs",
    path: "/v1/jobs",
    query: { status: "failed" },
    nothing: "No job has failed.",
    columns: {
      Job: (job) => together(`${job.id} · ${job.kind}`),
      Failed: (job) => together(moment(job.finished_at)),
      Reason: (job) => sentence(job.error),
      Recording: (job) => (job.recording_id ? link(`/recordings/${job.recording_id}`, "Open") : UNKNOWN),
      Actions: (job) => h("div.row", button("Retry", retry(job), { name: `Retry job ${job.id}` })),
    },
  });
  return list;
}

function methodForm(methods) {
  const menu = field("Method", "method", {
    options: methodOptions(methods),
    value: methods.default,
    help: "Used when neither the request nor the patient names one.",
  });
  return form(h("div.fields", menu), "Save the default", async (values) => {
    toast(`The default method is now ${(await api.put("/v1/default-method", values)).method}.`);
  });
}

function rulesForm(rules) {
  const group = ([kind, { enabled, ...limits }]) =>
    h(
      "fieldset.stack",
      h("legend", words(kind)),
      field("Raise this alert", `${kind}.enabled`, { type: "checkbox", value: enabled }),
      Object.entries(limits).map(([name, value]) =>
        field(RULE_FIELDS[name] ?? words(name), `${kind}.${name}`, {
          type: "number",
          step: "any",
          required: true,
          value,
        }),
      ),
    );
  return form(h("div.fields", Object.entries(rules).map(group)), "Save the rules", async (values) => {
    await api.put("/v1/alert-rules", values);
    toast("The rules apply to what arrives from now on.");
  });
}

export default async function show(main) {
  const [methods, rules] = await Promise.all([loadMethods(), api.get("/v1/alert-rules")]);
  const [state, failed] = [h("div.stack"), failedJobs()];
  main.append(
    heading("Operations"),
    state,
    card("Failed jobs", null, failed.node),
    card("Default method", null, methodForm(methods)),
    card("Alert rules", null, rulesForm(rules)),
  );
  await keepFresh(REFRESH_S, async () => {
    const [now] = await Promise.all([api.get("/v1/operations"), failed.load()]);
    redraw(state, now, overview);
  });
}
