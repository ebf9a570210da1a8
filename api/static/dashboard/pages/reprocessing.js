import { api } from "../lib/api.js";
import { campaignFields, campaignOf, dryRun, progressOf, selectionInWords } from "../lib/campaigns.js";
import { h } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { moment, sentence } from "../lib/format.js";
import { ask, confirmFirst, field } from "../lib/forms.js";
import { button, card, heading, link, pagedTable, status, together } from "../lib/parts.js";
import { ZONE } from "../lib/zone.js";

const REFRESH_S = 5;

const open = (campaign) => location.assign(`/reprocessing/${campaign.id}`);

async function newCampaign() {
  const [outcome, tryIt] = dryRun();
  const start = async (values) => open(await api.post("/v1/campaigns", campaignOf(values)));
  ask(
    "New campaign",
    [field("Name", "name", { maxlength: 200 }), await campaignFields(), outcome],
    "Start",
    start,
    { others: [tryIt] },
  );
}

async function editSchedule(schedule, reload) {
  const [outcome, tryIt] = dryRun();
  const fields = [
    field("Name", "name", { required: true, maxlength: 200, value: schedule?.name }),
    h(
      "div.fields",
      field("Cron expression", "cron", {
        required: true,
        value: schedule?.cron ?? "0 2 * * *",
        help: "Minute, hour, day, month, weekday.",
      }),
      field("Time zone", "timezone", {
        required: true,
        value: schedule?.timezone ?? ZONE,
      }),
    ),
    await campaignFields(schedule),
    field("Enabled", "enabled", { type: "checkbox", value: schedule?.enabled ?? true }),
    outcome,
  ];
  const save = async (values) => {
    const body = {
      ...campaignOf(values),
      cron: values.cron,
      timezone: values.timezone,
      enabled: values.enabled,
    };
    await (schedule ? api.patch(`/v1/schedules/${schedule.id}`, body) : api.post("/v1/schedules", body));
    await reload();
  };
  ask(schedule ? "Edit schedule" : "New schedule", fields, "Save", save, { others: [tryIt] });
}

export default async function show(main) {
  const campaigns = pagedTable({
    name: "Campaigns",
    path: "/v1/campaigns",
    nothing:
      "No campaign has run. Start one to analyse stored recordings with another method or a newer version.",
    columns: {
      Campaign: (row) => [
        link(`/reprocessing/${row.id}`, row.name ?? "Unnamed campaign"),
        h("small", selectionInWords(row.selection)),
      ],
      Method: (row) => row.method,
      Started: (row) => [together(moment(row.created_at)), h("small", row.created_by)],
      Status: (row) => status(row.status),
      Progress: progressOf,
    },
  });
  const remove = (schedule) => async () => {
    await api.delete(`/v1/schedules/${schedule.id}`);
    await schedules.load();
  };
  const schedules = pagedTable({
    name: "Schedules",
    path: "/v1/schedules",
    nothing: "No schedules. A schedule starts a campaign by the clock, for instance every night.",
    columns: {
      Schedule: (row) => [row.name, h("small", selectionInWords(row.selection))],
      Method: (row) => row.method ?? "Default",
      When: (row) => [row.description, h("small", row.timezone)],
      Next: (row) => (row.enabled ? together(moment(row.next_run_at)) : status("disabled")),
      Last: (row) => [
        together(moment(row.last_run_at)),
        row.last_note && h("small", sentence(row.last_note)),
      ],
      Actions: (row) =>
        h(
          "div.row",
          button("Run now", async () => open(await api.post(`/v1/schedules/${row.id}/run`))),
          button("Edit", () => editSchedule(row, schedules.load)),
          button("Delete", () =>
            confirmFirst(`Delete ${row.name}`, "The campaigns that it started stay.", "Delete", remove(row)),
          ),
        ),
    },
  });
  main.append(
    heading(
      "Reprocessing",
      "New results sit beside the old ones, wait behind all other work, and never raise an alert",
    ),
    card("Campaigns", button("New campaign", newCampaign, { kind: "primary" }), campaigns.node),
    card(
      "Schedules",
      button("New schedule", () => editSchedule(undefined, schedules.load)),
      schedules.node,
    ),
  );
  await keepFresh(REFRESH_S, () => Promise.all([campaigns.load(), schedules.load()]));
}
