import { notificationsCard } from "../alerts/notifications.js";
import { ruleFields } from "../alerts/rules.js";
import { api } from "../lib/api.js";
import { loadMethods, methodOptions } from "../lib/choosers.js";
import { h, redraw } from "../lib/dom.js";
import { keepFresh, notice, toast } from "../lib/feedback.js";
import { bytes, count, duration, moment, number, sentence, UNKNOWN, words } from "../lib/format.js";
import { field, form } from "../lib/forms.js";
import { badge, button, card, figures, heading, link, pagedTable, table, together } from "../lib/parts.js";

const REFRESH_S = 5;
const SERVICES = { database: "Database", objects: "Object store", broker: "Broker", scratch: "Scratch disk" };
const LOW_DISK_BYTES = 1e9;

const isLow = (free_bytes) => free_bytes != null && free_bytes < LOW_DISK_BYTES;

function faults({ services, erasures }) {
  const down = Object.keys(SERVICES)
    .filter((name) => !services[name])
    .map((name) =>
      name === "scratch"
        ? "The scratch disk is full or read-only, so uploads are refused."
        : `${SERVICES[name]}: down, full or read-only.`,
    );
  const stuck = [
    `The files of ${count(erasures.pending, "erasure")} are still in storage after ${duration(erasures.oldest_wait_s)}. Run `,
    h("code", "fecg doctor"),
    ".",
  ];
  return erasures.stuck ? [...down, stuck] : down;
}

function warnings({ queues, processes, storage }) {
  return [
    isLow(storage.data_free_bytes) ? "The data disk is nearly full." : [],
    isLow(storage.scratch_free_bytes) ? "The scratch disk is nearly full." : [],
    queues
      .filter((queue) => !queue.workers)
      .map((queue) => `No worker serves the ${queue.queue} queue. Its jobs wait until one starts.`),
    processes.some((process) => process.role === "scheduler")
      ? []
      : "No scheduler is running. Notifications, alerts on silent streams, lost jobs and campaigns wait until one starts.",
  ].flat();
}

function overview(state) {
  const { storage, services, erasures } = state;
  const disk = (label, free) =>
    free == null ? [] : [[label, bytes(free), "free", isLow(free) ? "warning" : ""]];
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
    faults(state).map((text) => notice("critical", text)),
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
      ...disk("Data disk", storage.data_free_bytes),
      ...disk("Scratch disk", storage.scratch_free_bytes),
      [
        "Erasures",
        number(erasures.pending),
        erasures.stuck ? "stuck" : "under way",
        erasures.stuck ? "critical" : "",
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
  return form(ruleFields(rules), "Save the rules", async (values) => {
    await api.put("/v1/alert-rules", values);
    toast("The rules apply to what arrives from now on.");
  });
}

export default async function show(main) {
  const [methods, rules, notifications] = await Promise.all([
    loadMethods(),
    api.get("/v1/alert-rules"),
    notificationsCard(),
  ]);
  const [state, failed] = [h("div.stack"), failedJobs()];
  main.append(
    heading("Operations"),
    state,
    notifications.node,
    card("Failed jobs", null, failed.node),
    h(
      "div.columns",
      card("Alert rules of the site", null, rulesForm(rules)),
      card("Default method", null, methodForm(methods)),
    ),
  );
  await keepFresh(REFRESH_S, async () => {
    const [now] = await Promise.all([api.get("/v1/operations"), failed.load(), notifications.load()]);
    redraw(state, now, overview);
  });
}
