import { all, sendForm } from "../lib/api.js";
import { hintFields, methodChoice, methodFieldsForAdmins, patientField } from "../lib/choosers.js";
import { fill, h } from "../lib/dom.js";
import { bytes, percent } from "../lib/format.js";
import { field, form, given } from "../lib/forms.js";
import { button, empty, heading, link } from "../lib/parts.js";
import { ZONE } from "../lib/zone.js";

const FORMATS =
  "EDF or BDF, WFDB (the .hea with its .dat, or a zip), CSV or text, Excel, MATLAB or numpy. Reference beats may come along.";

function filePicker() {
  const files = new Map();
  const list = h("ul.plain");
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange: () => add(input.files) });
  const zone = h(
    "div.drop",
    h("strong", "Drop the files of one recording here"),
    button("Choose files", () => input.click()),
    h("small", FORMATS),
    input,
  );

  function draw() {
    const remove = (name) => () => {
      files.delete(name);
      draw();
    };
    const row = ({ name, size }) =>
      h(
        "li.spread",
        h("span", name, h("small", ` · ${bytes(size)}`)),
        button("Remove", remove(name), { name: `Remove ${name}` }),
      );
    fill(list, [...files.values()].map(row));
  }
  function add(chosen) {
    for (const file of chosen) files.set(file.name, file);
    input.value = "";
    draw();
  }
  // The whole page takes the drop; a near miss would otherwise open the file in the browser.
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") add(event.dataTransfer.files);
    });
  }
  return { nodes: [zone, list], files: () => [...files.values()] };
}

const keys = new Map();

/** The same for a second try of the same upload, so that a lost answer cannot make two recordings. */
function idempotencyKey(fields, files) {
  const request = JSON.stringify([
    fields,
    files.map(({ name, size, lastModified }) => [name, size, lastModified]),
  ]);
  if (!keys.has(request)) keys.set(request, crypto.getRandomValues(new Uint32Array(4)).join("-"));
  return keys.get(request);
}

export default async function show(main) {
  main.append(heading("Upload a recording"));
  if (!(await all("/v1/patients", {}, 1)).length) {
    main.append(empty("A recording belongs to a patient. ", link("/patients", "Add a patient"), " first."));
    return;
  }
  const picker = filePicker();
  const hints = h("details", h("summary", "Hints, for a file that does not describe itself"), hintFields());
  const progress = h("div.stack");

  async function upload(values) {
    const files = picker.files();
    if (!files.length) throw new Error("Add at least one file.");
    const choice = methodChoice({ method: null, delineator: null, ...values });
    const fields = given({
      patient_id: values.patient_id,
      started_at: values.started_at,
      ...choice,
      params: JSON.stringify(choice.params),
      ...values.hints,
    });
    const body = new FormData();
    for (const [name, value] of Object.entries(fields)) body.append(name, value);
    for (const file of files) body.append("file", file);
    const report = (sent) =>
      fill(
        progress,
        h("progress", { value: sent, "aria-label": "Upload" }),
        h("small", sent < 1 ? `${percent(sent)} sent` : "Checking the files"),
      );
    try {
      report(0);
      const recording = await sendForm("/v1/recordings", body, idempotencyKey(fields, files), report);
      location.assign(`/recordings/${recording.id}`);
    } catch (error) {
      fill(progress);
      hints.open ||= /\bhints?\b/.test(error.message);
      throw error;
    }
  }

  const patient = await patientField("patient_id", {
    required: true,
    value: new URLSearchParams(location.search).get("patient"),
  });
  const when = field("When was it recorded?", "started_at", {
    type: "datetime-local",
    help: `When it began, in ${ZONE} time. Leave it empty to use the time in the file, if it has one.`,
  });
  const method = await methodFieldsForAdmins();
  const advanced = method && h("details", h("summary", "Another method"), h("div.stack", method));
  main.append(
    h(
      "div.card",
      form(
        [h("div.columns", patient, when), picker.nodes, h("div", hints, advanced), progress],
        "Upload and analyse",
        upload,
      ),
    ),
  );
}
