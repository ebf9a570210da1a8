// Where a recording came from, and the files that can be made of it.
import { api, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { bytes, moment, number, percent, sentence, words } from "../lib/format.js";
import { tell } from "../lib/forms.js";
import { link } from "../lib/parts.js";

export function aboutList(recording, analysis, files) {
  const path = `/v1/recordings/${recording.id}`;
  const scored = analysis?.summary?.reference;
  const leads = recording.channels.map(({ name, role }) =>
    role === "abdominal" ? name : `${name} (${role}, not searched for the fetus)`,
  );
  const parameters = Object.entries(analysis?.params ?? {}).map(([name, value]) => `${name} = ${value}`);
  const originals =
    recording.source === "stream"
      ? [link(`/v1/streams/${recording.id}/samples`, "Samples (.npy)")]
      : files.map((file) => [
          link(`${path}/files/${file.position}`, file.name),
          ` (${bytes(file.size_bytes)}) `,
        ]);
  const rows = [
    [
      "Source",
      [recording.format ?? words(recording.source), recording.fs && ` at ${number(recording.fs, "Hz")}`],
    ],
    ["Received", moment(recording.created_at)],
    ["Leads", leads.join(", ")],
    ["Original", originals],
    ["Parameters", parameters.join(", ")],
    [
      "Against the reference beats",
      scored &&
        `F1 ${percent(scored.f1, 1)}, sensitivity ${percent(scored.se, 1)}, precision ${percent(scored.ppv, 1)}`,
    ],
    ...(analysis?.notes ?? []).map((note) => ["Note", sentence(note)]),
    ["Id", recording.id],
  ];
  return h(
    "ul.plain",
    rows.filter(([, value]) => value).map(([label, value]) => h("li", h("span.muted", `${label}: `), value)),
  );
}

export async function showExports(path, analysisId) {
  const { items } = await api.get("/v1/exports");
  const row = ({ name, title }) =>
    h("li", link(withQuery(`${path}/exports/${name}`, { analysis_id: analysisId }), title));
  tell("Export this analysis", h("ul.plain", items.map(row)));
}
