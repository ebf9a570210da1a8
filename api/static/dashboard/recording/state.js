// Loading what a recording's page shows around the trace.
import { all, api } from "../lib/api.js";
import { context } from "../lib/context.js";

export const path = `/v1/recordings/${context.id}`;
const askedId = new URLSearchParams(location.search).get("analysis");
export const items = async (name) => (await api.get(`${path}/${name}`)).items;

/** Everything about the recording but its series. `shown` is the analysis to draw, if there is one yet. */
export async function loadState() {
  const recording = await api.get(path);
  const { patient_id } = recording;
  const live = recording.status === "receiving";
  const askedAt = Date.now();
  const [patient, analyses, raised, streams, notes, reviews, corrections] = await Promise.all([
    api.get(`/v1/patients/${patient_id}`),
    all(`${path}/analyses`),
    all("/v1/alerts", { recording_id: recording.id }),
    live ? all("/v1/streams", { patient_id }) : [],
    api.get(`${path}/notes`),
    recording.review ? items("reviews") : [],
    items("corrections"),
  ]);
  const alerts = raised.map((alert) => ({
    ...alert,
    source: recording.source,
    recording_status: recording.status,
  }));
  const stream = streams.find((each) => each.id === recording.id);
  const analysis = (id) => analyses.find((each) => each.id === id);
  const shown =
    live && !stream?.latest ? null : (analysis(askedId) ?? analysis(recording.current_analysis_id));
  return { recording, patient, analyses, alerts, stream, notes, reviews, corrections, shown, askedAt };
}
