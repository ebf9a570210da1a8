// Tables that more than one page shows.
import { withPatients } from "./api.js";
import { h } from "./dom.js";
import { duration, moment, number, percent, sentence, UNKNOWN } from "./format.js";
import { link, pagedTable, patientLink, status, together } from "./parts.js";

/** Every recording that the reader may see, or one patient's. */
export function recordingsTable(patientId) {
  return pagedTable({
    name: "Recordings",
    path: "/v1/recordings",
    query: { patient_id: patientId },
    enrich: patientId ? undefined : withPatients,
    nothing: [
      "No recordings yet. ",
      link(patientId ? `/upload?patient=${patientId}` : "/upload", "Upload one"),
      ", or start a stream from the phone app.",
    ],
    columns: {
      Recorded: (row) => link(`/recordings/${row.id}`, together(moment(row.started_at ?? row.created_at))),
      ...(patientId ? {} : { Patient: (row) => patientLink(row.patient) }),
      Status: (row) => [status(row.status), row.error && h("small", sentence(row.error))],
      Length: (row) => duration(row.duration_s),
      "Fetal rate": (row) => number(row.summary?.median_fhr_bpm, "bpm"),
      "Rate shown": (row) => percent(row.summary?.coverage),
      "Non-stress test": (row) => (row.summary ? status(row.summary.nst) : UNKNOWN),
      Method: (row) => row.method ?? UNKNOWN,
    },
  });
}
